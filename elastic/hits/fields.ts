import type { Hit } from '../../query/index.ts';
import { scalarBytes } from '../../storage/columns/index.ts';
import { type Field, holdsBytes, isNumeric, type Scalar } from '../../storage/schema/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';
import { findField, KEYWORD_SUFFIX, type ScopeContext } from '../context.ts';
import { valueRenderer } from '../value-text.ts';

/** In this order, because `fields` wins where both name a field. */
export const FIELDS_KEYS = ['docvalue_fields', 'fields'] as const;
type FieldsKey = (typeof FIELDS_KEYS)[number];

const FROM_IDENTITY = new Map<string, (hit: Hit) => Json[]>([
  ['_id', ({ id }) => [id]],
  ['_index', ({ dataset }) => [dataset]],
  ['_version', ({ version }) => [version]],
]);

/** Each item is a name, a pattern, or `{"field": …, "format": …}`. */
export function compileFields(options: Options<FieldsKey | 'stored_fields'>, context: ScopeContext) {
  /** The fields whose values each hit must come with. */
  const read: Field[] = [];
  const getters = new Map<string, (hit: Hit) => Json[]>();
  const isAskedFor = (name: string) => options.list('stored_fields').some((item) => matchesName(String(item), name));
  const stored = context.fields.storedNames().filter(isAskedFor);
  for (const key of FIELDS_KEYS) {
    const items = [...(key === 'fields' ? stored : []), ...options.list(key)];
    for (const { name, format } of items.flatMap((item) => expand(key, item, context))) {
      const fromIdentity = FROM_IDENTITY.get(name);
      const field = fromIdentity ? undefined : findField(name, context);
      if (fromIdentity) getters.set(name, fromIdentity);
      if (!field) continue;
      const index = read.push(field) - 1;
      const render = valuesRenderer(key, field, format ?? context.fields.dateFormatOf(field.name));
      getters.set(name, ({ values }) => render(values[index]));
    }
  }
  return {
    read,
    /** `{"fields": …}`, or nothing for a hit that has none of them. */
    render(hit: Hit): JsonObject {
      const found = [...getters].map(([name, get]) => [name, get(hit)] as const).filter(([, { length }]) => length > 0);
      return found.length > 0 ? { fields: Object.fromEntries(found) } : {};
    },
  };
}

function expand(key: FieldsKey, item: Json, { fields, warn }: ScopeContext) {
  const long = isJsonObject(item) ? item : { field: item };
  const options = new Options(key, long, ['field', 'format', 'include_unmapped']);
  if (options.flag('include_unmapped')) warn?.('[include_unmapped] has no effect: only searchable fields are listed');
  const pattern = options.text('field') ?? options.missing('field');
  const format = options.text('format') === 'use_field_mapping' ? undefined : options.text('format');
  if (!pattern.includes('*')) return [{ name: pattern, format }];
  return fields
    .names()
    .flatMap((name) => (fields.isAnalyzed(name) ? [name, name + KEYWORD_SUFFIX] : name))
    .flatMap((name) => (matchesName(pattern, name) ? { name, format } : []));
}

/** `fields` lists values as the record has them; doc values are sorted, and hold a string only once. */
function valuesRenderer(key: FieldsKey, field: Field, format: string | undefined): (values: Scalar[]) => Json[] {
  const { name, type } = field;
  if (key === 'fields' && format !== undefined && isNumeric(type)) {
    throw illegalArgument(`[fields] takes no [format] for the ${type} field [${name}]`);
  }
  const render = valueRenderer(field, format);
  if (key === 'fields') return (values) => values.map(render);
  if (!holdsBytes(type)) return (values) => values.toSorted((a, b) => Number(a > b) - Number(a < b)).map(render);
  const byBytes = (a: Scalar, b: Scalar) => Buffer.compare(scalarBytes(type, a), scalarBytes(type, b));
  return (values) => [...new Set(values)].sort(byBytes).map(render);
}
