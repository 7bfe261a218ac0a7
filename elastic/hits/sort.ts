import type { Hit, SortKey } from '../../query/index.ts';
import type { Field, Scalar } from '../../storage/schema/index.ts';
import { DateFormat } from '../../values/dates/format.ts';
import { illegalArgument } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { LONG_MAX, LONG_MIN, UNSIGNED_LONG_MAX } from '../../values/long.ts';
import { expectLiteral, expectObject, type Literal, Options } from '../../values/options.ts';
import { type FilterContext, findField, parsingError, queryError } from '../context.ts';
import { toScalar } from '../dsl/conditions.ts';
import { valuePrinter } from '../value-text.ts';
import { splitList } from './source.ts';

/** Nothing is ranked, so every hit is as good as any other. */
export const SCORE = 1;

interface CompiledSort {
  keys: SortKey[];
  /** Whether hits show a score: they do unless they are sorted by other things only. */
  scored: boolean;
  /** A hit's `sort` array; null if hits are in their default order and have none. */
  render: ((hit: Hit) => Json[]) | null;
  /** Turns a hit's `sort` array, or the start of one, back into values of the keys. */
  readAfter(shown: Json[]): (Scalar | null)[];
}

/** One item of a hit's `sort` array. */
interface SortCriterion {
  /** Null if all hits are equal in this respect. */
  key: SortKey | null;
  show(value: Scalar | null): Json;
  read(shown: Literal | null): Scalar | null;
}

const KEYS = ['order', 'missing', 'unmapped_type', 'mode', 'format', 'numeric_type'] as const;
type SortOptions = Options<(typeof KEYS)[number]>;

/** Elasticsearch shows a missing number as the lowest or highest of its type, whichever sorts where it belongs. */
const EXTREMES = new Map<string, [Json, Json]>([
  ['long', [LONG_MIN, LONG_MAX]],
  ['date', [LONG_MIN, LONG_MAX]],
  ['double', ['-Infinity', 'Infinity']],
  ['float', ['-Infinity', 'Infinity']],
  ['integer', [-(2 ** 31), 2 ** 31 - 1]],
  ['boolean', [-(2 ** 31), 2 ** 31 - 1]],
]);

/** Each item is `"bytes"`, `{"bytes": "desc"}` or `{"bytes": {"order": "desc"}}`; an object may have several keys. */
export function compileSort(items: Json[], context: FilterContext): CompiledSort {
  const entries = items.flatMap((item) =>
    Object.entries(typeof item === 'string' ? { [item]: {} } : expectObject('sort', item)),
  );
  const criteria = entries.map(([name, definition]) => compileCriterion(name, definition, context));
  const keys = criteria.flatMap(({ key }) => key ?? []);
  const show = ({ key, show }: SortCriterion, { sort }: Hit) => show(key && sort[keys.indexOf(key)]);
  const unsorted = entries.every(([name]) => name === '_score');
  return {
    keys,
    scored: unsorted || entries.some(([name]) => name === '_score'),
    render: unsorted ? null : (hit) => criteria.map((criterion) => show(criterion, hit)),
    readAfter(shown) {
      if (shown.length === 0 || shown.length > criteria.length) {
        throw illegalArgument(`[search_after] has ${shown.length} value(s) but [sort] has ${criteria.length}`);
      }
      return shown.flatMap((value, at) => {
        const { key, read } = criteria[at];
        return key ? [read(value === null ? null : expectLiteral('search_after', value))] : [];
      });
    },
  };
}

/** Turns the URL's `bytes:desc,ip_src` into the body's spelling. */
export function parseSortParameter(text: string | undefined): Json[] {
  return splitList(text).map((item) => {
    const colon = item.lastIndexOf(':');
    return colon < 0 ? item : { [item.slice(0, colon)]: item.slice(colon + 1) };
  });
}

function compileCriterion(name: string, definition: Json, context: FilterContext): SortCriterion {
  if (name === '_script' || name === '_geo_distance') throw parsingError(`sorting by [${name}] is not supported`);
  const long = isJsonObject(definition) ? definition : { order: definition };
  const options = new Options('sort', long, KEYS, 'x_content_parse_exception');
  const direction = {
    descending: options.choice('order', ['asc', 'desc']) === 'desc',
    missingFirst: options.text('missing') === '_first',
  };
  if (name === '_score') return constant(SCORE);
  if (name === '_doc' || name === '_shard_doc') return byArrival(direction, context);

  const field = findSortField(name, context);
  const type = field?.type ?? options.text('unmapped_type');
  if (type === undefined) {
    throw queryError(`cannot sort by [${name}], which no record has; give [unmapped_type] to allow that`);
  }
  if (type === 'binary') throw illegalArgument(`cannot sort by the binary [${name}]`);
  const fallback = EXTREMES.get(type)?.[direction.descending === direction.missingFirst ? 1 : 0] ?? null;
  return field ? byField({ by: field, ...direction }, options, fallback, context) : constant(fallback);
}

/** Numbers with some text among them are sorted as numbers if the mapping shows them so. The text is then left out. */
function findSortField(name: string, context: FilterContext): Field | undefined {
  const field = findField(name, context);
  const { fields } = context;
  if (field?.type !== 'keyword' || fields.findMapped(name)?.type === 'keyword') return field;
  return fields.findTyped(name) ?? field;
}

function constant(shown: Json): SortCriterion {
  return { key: null, show: () => shown, read: () => null };
}

function byArrival(direction: Omit<SortKey, 'by'>, context: FilterContext): SortCriterion {
  return {
    key: { by: 'arrival', ...direction },
    show: (seqNo) => seqNo,
    read: (shown) => toScalar({ name: '_doc', type: 'long' }, String(shown), context),
  };
}

function byField(
  key: SortKey & { by: Field },
  options: SortOptions,
  fallback: Json,
  context: FilterContext,
): SortCriterion {
  const field = key.by;
  options.choice('numeric_type', field.type === 'double' ? ['double'] : ['long', 'double', 'date']);
  const mode = options.choice('mode', ['min', 'max']);
  const formatName = options.text('format');
  if (formatName !== undefined && field.type !== 'date') options.reject('format', 'left out, except for a date');
  const format = formatName === undefined ? undefined : DateFormat.of(formatName);
  const print = format && valuePrinter(field, formatName);
  // A boolean is shown as 0 or 1, and a time as epoch milliseconds, whatever the field's format is.
  const isAsShown = (value: Literal) =>
    field.type === 'boolean'
      ? /^[01]$/.test(String(value))
      : field.type === 'date' && !format && typeof value === 'number';
  const parse = (value: Literal) => (isAsShown(value) ? Number(value) : toScalar(field, value, { ...context, format }));
  const given = options.literal('missing');
  // An `unsigned_long` can really have the value that stands for none, so the two must sort alike.
  const isUnsigned = field.type === 'long' && context.fields.isUnsigned(field.name);
  const extreme = isUnsigned ? (fallback === LONG_MAX ? UNSIGNED_LONG_MAX : 0) : undefined;
  const missing = given === undefined || given === '_first' || given === '_last' ? extreme : parse(given);
  return {
    key: { ...key, ...(mode && { mode }), ...(missing !== undefined && { missing }) },
    show: (value) => (value === null ? fallback : (print?.(value) ?? value)),
    read(shown) {
      if (shown === null) return null;
      if (isUnsigned) return standsFor(shown, UNSIGNED_LONG_MAX) ? UNSIGNED_LONG_MAX : parse(shown);
      return fallback !== null && standsFor(shown, fallback) ? null : parse(shown);
    },
  };
}

/** Clients that hold all numbers as doubles send an extreme back rounded. Any other integer near it is a real value. */
function standsFor(shown: Literal, extreme: Json): boolean {
  if (typeof shown === 'number') return shown === Number(extreme);
  return [String(extreme), String(Number(extreme))].includes(String(shown));
}
