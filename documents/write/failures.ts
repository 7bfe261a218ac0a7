import type { Rejection } from '../../pipeline/formats/format.ts';
import type { Mapping } from '../../storage/schema/mapping.ts';
import { holdsObjects } from '../../storage/schema/property.ts';
import type { WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { type WriteFailure, writeFailure } from './operation.ts';

const ILLEGAL = 'illegal_argument_exception';
const PARSING = 'document_parsing_exception';
const MAX_PREVIEW_LENGTH = 200;

/** Elasticsearch reports a script that breaks as the cause of an illegal argument. */
export function scriptFailure(id: string, error: WeirError): WriteFailure {
  if (error.type !== 'script_exception') return writeFailure(id, error.type, error.message);
  const reason = `failed to execute script: ${error.message}`;
  return { id, error: { type: ILLEGAL, reason, cause: error.toJson() } };
}

/** What a mapping refuses is put in Elasticsearch's words, which people's alerts and log searches know. */
export function sourceFailure(id: string, { reason, detail, culprit }: Rejection, mapping: Mapping): WriteFailure {
  if (culprit && reason === 'unmapped-field') {
    const parts = culprit.path.split('.');
    const place = `[${parts.pop()}] within [${parts.join('.') || '_doc'}]`;
    const problem = `mapping set to strict, dynamic introduction of ${place} is not allowed`;
    return writeFailure(id, 'strict_dynamic_mapping_exception', problem);
  }
  const property = culprit && mapping.properties.get(culprit.path);
  if (!property)
    return writeFailure(id, reason === 'too-many-fields' ? ILLEGAL : PARSING, `failed to parse: ${detail}`);
  const { path, value } = culprit;
  const problem = holdsObjects(property)
    ? `object mapping for [${path}] tried to parse field [${path.split('.').pop()}] as object, but found a concrete value`
    : `failed to parse field [${path}] of type [${property.type}] in document with id '${id}'. ` +
      `Preview of field's value: '${preview(value).slice(0, MAX_PREVIEW_LENGTH)}'`;
  return { id, error: { type: PARSING, reason: problem, cause: { type: ILLEGAL, reason: detail } } };
}

/** As Java prints it. */
function preview(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(preview).join(', ')}]`;
  if (!isJsonObject(value)) return String(value);
  const members = Object.entries(value).map(([key, member]) => `${key}=${preview(member)}`);
  return `{${members.join(', ')}}`;
}
