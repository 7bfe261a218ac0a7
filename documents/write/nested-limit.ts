import { Rejection } from '../../pipeline/formats/format.ts';
import type { IndexDeclaration } from '../../storage/schema/mapping.ts';
import { Mapping } from '../../storage/schema/mapping.ts';
import { isJsonObject, type JsonObject } from '../../values/json.ts';
import { valuesAt } from './values-at.ts';

const SETTING = 'index.mapping.nested_objects.limit';

export type SourceCheck = (source: JsonObject) => Rejection | undefined;

/** Undefined unless the index sets a limit and has nested fields, since counting takes a parsed source. */
export function nestedLimitOf(declaration: IndexDeclaration | undefined): SourceCheck | undefined {
  const limit = Number(declaration?.settings[SETTING]);
  if (!declaration || Number.isNaN(limit)) return undefined;
  const paths = [...Mapping.of(declaration).properties].flatMap(([path, { type }]) => (type === 'nested' ? path : []));
  if (paths.length === 0) return undefined;
  const refusal = new Rejection(
    'too-long',
    `The number of nested documents has exceeded the allowed limit of [${limit}]. ` +
      `This limit can be set by changing the [${SETTING}] index level setting.`,
  );
  return (source) => {
    const objects = paths.flatMap((path) => valuesAt(source, path)).filter(isJsonObject);
    return objects.length > limit ? refusal : undefined;
  };
}
