import { bucketsOf, type GroupKey } from '../../../query/index.ts';
import type { Field, FieldType, Scalar } from '../../../storage/schema/index.ts';
import { illegalArgument } from '../../../values/errors.ts';
import type { Json, JsonObject } from '../../../values/json.ts';
import { expectLiteral, expectObject, type Literal, Options, soleEntry } from '../../../values/options.ts';
import { mapYielding } from '../../../values/time-slice.ts';
import { parsingError } from '../../context.ts';
import { toScalar } from '../../dsl/conditions.ts';
import { type AggregationRequest, type CompiledAggregation, renderBucket } from '../aggregation.ts';
import { ANY_TYPE, DATES, NUMBERS, readInput } from '../input.ts';
import { GRID_KEYS, readGrid, readWidth } from './histogram.ts';
import { allTerms } from './terms.ts';

const SHARED_KEYS = ['field', 'format', 'value_type', 'order', 'missing_bucket', 'missing_order'] as const;
type KeyPartOptions = Options<(typeof SHARED_KEYS)[number] | (typeof GRID_KEYS)[number] | 'interval'>;

interface KeyPartType {
  keys: readonly ((typeof GRID_KEYS)[number] | 'interval')[];
  types: readonly FieldType[];
  readRounding?(options: KeyPartOptions): GroupKey['round'];
}

const KEY_PART_TYPES = new Map<string, KeyPartType>([
  ['terms', { keys: [], types: ANY_TYPE }],
  [
    'histogram',
    { keys: ['interval'], types: NUMBERS, readRounding: (options) => ({ width: readWidth(options), offset: 0 }) },
  ],
  ['date_histogram', { keys: GRID_KEYS, types: DATES, readRounding: (options) => ({ grid: readGrid(options) }) }],
]);

/** One part of a bucket's key. */
interface KeyPart {
  name: string;
  key: GroupKey;
  isEmpty: boolean;
  show(value: Scalar): Json;
  read(shown: Literal): Scalar;
}

/** `{"composite": {"sources": [{"src": {"terms": {"field": "ip_src"}}}], "after": {"src": "192.0.2.1"}}}` */
export function compileComposite(request: AggregationRequest): CompiledAggregation {
  const options = request.options(['sources', 'size', 'after']);
  const parts = options.list('sources').map((json) => readKeyPart(json, request));
  if (parts.length === 0 || new Set(parts.map(({ name }) => name)).size < parts.length) {
    options.reject('sources', 'one or more sources with different names', 'illegal_argument_exception');
  }
  const keys = parts.map(({ key }) => key);
  const grids = keys.flatMap(({ round }) => (round && 'grid' in round ? round.grid : []));
  const children = request.compileChildren(grids.length === 1 ? { interval: grids[0].interval } : {});
  const after = options.json('after');
  const plan = {
    ...allTerms(keys, children),
    size: options.integer('size', 1) ?? 10,
    ...(after !== undefined && { after: readAfter(expectObject('after', after), parts) }),
  };
  const renderKey = (values: (Scalar | null)[]): JsonObject =>
    Object.fromEntries(values.map((value, at) => [parts[at].name, value === null ? null : parts[at].show(value)]));

  return {
    plan: parts.some(({ isEmpty }) => isEmpty) ? null : plan,
    *render(result, budget) {
      budget.spend(bucketsOf(result).length);
      const buckets = yield* mapYielding(bucketsOf(result), (bucket) =>
        renderBucket({ key: renderKey(bucket.key) }, bucket, children, budget),
      );
      // The next page starts after the last bucket, even if a pipeline drops that one.
      const last = buckets.at(-1);
      return { ...(last && { after_key: last.key }), buckets: yield* children.finish(buckets) };
    },
  };
}

function readKeyPart(json: Json, request: AggregationRequest): KeyPart {
  const [name, definition] = soleEntry('sources', json, 'source');
  const [type, body] = soleEntry(name, definition, 'type of source');
  const kind = KEY_PART_TYPES.get(type);
  if (!kind) throw parsingError(`the source [${type}] of [composite] is not supported`);
  const options: KeyPartOptions = new Options(type, body, [...SHARED_KEYS, ...kind.keys], 'x_content_parse_exception');
  const { field, isEmpty, print, context } = readInput(options, kind.types, { ...request, type });
  const round = kind.readRounding?.(options);
  const withMissing = options.flag('missing_bucket') ?? false;
  const missingOrder =
    options.choice('missing_order', withMissing ? ['default', 'first', 'last'] : ['default']) ?? 'default';
  const shownAs: Field = type === 'terms' ? field : { name, type: type === 'histogram' ? 'double' : 'date' };
  const formatted = options.text('format') !== undefined || field.type === 'ip' ? print : undefined;
  return {
    name,
    key: {
      ...field,
      reversed: options.choice('order', ['asc', 'desc']) === 'desc',
      ...(round && { round }),
      ...(withMissing && { missing: null }),
      ...(missingOrder !== 'default' && { missingLast: missingOrder === 'last' }),
    },
    isEmpty: isEmpty && !withMissing,
    show: (value) => (shownAs.type === 'boolean' ? value === 1 : (formatted?.(value) ?? value)),
    // Without a format of its own, the key of a time is epoch milliseconds, whatever the field's format is.
    read: (shown) =>
      shownAs.type === 'date' && !context.format && /^-?\d+$/.test(String(shown))
        ? Number(shown)
        : toScalar(shownAs, shown, context),
  };
}

function readAfter(after: JsonObject, parts: KeyPart[]): (Scalar | null)[] {
  const isGiven = ({ name, key }: KeyPart) =>
    Object.hasOwn(after, name) && (after[name] !== null || key.missing === null);
  if (Object.keys(after).length !== parts.length || !parts.every(isGiven)) {
    throw illegalArgument(`[after] needs one value for each of [${parts.map(({ name }) => name).join(', ')}]`);
  }
  return parts.map(({ name, read }) => (after[name] === null ? null : read(expectLiteral('after', after[name]))));
}
