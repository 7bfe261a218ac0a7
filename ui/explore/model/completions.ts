import { nameOf, type Value } from '../../format/names.ts';
import type { Span } from '../../format/time.ts';
import { search } from '../../weir/client.ts';
import { type Field, fieldsLike, TIME_FIELD, wholeValueOf } from './fields.ts';
import { fieldText, type TypedWord, valueText } from './lucene.ts';

const SHOWN = 12;
/** Numbers and addresses have no prefix query, so this many of the commonest are searched here instead. */
const CANDIDATES = 500;

export interface Completion {
  text: string;
  hint?: string;
  insert: string;
}

interface Commonest {
  values: { buckets: { key: Value; key_as_string?: string }[] };
}

export function completeField(fields: Field[], { field, prefix }: TypedWord): Completion[] {
  if (field && field !== '_exists_') return [];
  return fieldsLike(fields, prefix).map(({ name, type }) => ({
    text: name,
    hint: type,
    insert: fieldText(name) + (field ? ' ' : ':'),
  }));
}

export async function completeValue(
  dataset: string,
  field: Field,
  prefix: string,
  { from, to }: Span,
  signal: AbortSignal,
): Promise<Completion[]> {
  const whole = wholeValueOf(field);
  const isText = field.type === 'keyword' || field.type === 'text';
  const filter = [
    { range: { [TIME_FIELD]: { gte: from, lt: to } } },
    ...(isText && prefix ? [{ prefix: { [whole]: { value: prefix, case_insensitive: true } } }] : []),
  ];
  const request = {
    size: 0,
    query: { bool: { filter } },
    aggs: { values: { terms: { field: whole, size: isText ? SHOWN : CANDIDATES } } },
  };
  const { aggregations } = await search<Commonest>(dataset, request, signal);
  return aggregations.values.buckets
    .map(({ key, key_as_string }) => key_as_string ?? key)
    .map((value) => ({ text: String(value), hint: nameOf(field.name, value), insert: `${valueText(value)} ` }))
    .filter(({ text, hint = '' }) => [text, hint].some((each) => each.toLowerCase().startsWith(prefix.toLowerCase())))
    .slice(0, SHOWN);
}
