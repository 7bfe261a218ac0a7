import { anyOf, type Filter, NONE, not } from '../../../query/index.ts';
import { printDouble } from '../../../script/index.ts';
import { clampTime } from '../../../values/dates/notation.ts';
import type { Json } from '../../../values/json.ts';
import { type Literal, Options } from '../../../values/options.ts';
import { betweenTimes, hasValue, within } from '../../dsl/conditions.ts';
import { toTime } from '../../dsl/times.ts';
import { toDouble } from '../../dsl/values.ts';
import type { AggregationRequest, CompiledAggregation } from '../aggregation.ts';
import { type AggregationInput, DATES, INPUT_KEYS, readInput } from '../input.ts';
import { type FixedBucket, fixedBuckets } from './filters.ts';

/** `{"range": {"field": "bytes", "ranges": [{"to": 1500}, {"from": 1500}]}}`, and the same for `date_range`. */
export function compileRange(request: AggregationRequest): CompiledAggregation {
  const options = request.options([...INPUT_KEYS, 'ranges', 'keyed', 'time_zone']);
  const ofDates = request.type === 'date_range';
  const input = readInput(options, ofDates ? DATES : ['double', 'long', 'date'], request);
  const { field, context } = input;
  // Longs can be taken for times, but are shown as such only if a format says so.
  const print = field.type === 'long' && options.text('format') === undefined ? undefined : input.print;
  // As in Elasticsearch, `date_range` reads a number in the field's format, and `range` takes it as it is.
  const parse = (value: Literal) =>
    ofDates || (field.type === 'date' && typeof value === 'string')
      ? toTime(field, value, context)
      : toDouble(field, value);
  const buckets = readRanges(options)
    .map((json) => {
      const range = new Options('ranges', json, ['key', 'from', 'to'], 'x_content_parse_exception');
      const [from, to] = [range.literal('from'), range.literal('to')];
      return {
        key: range.text('key'),
        from: from === undefined ? -Infinity : parse(from),
        to: to === undefined ? Infinity : parse(to),
      };
    })
    .sort((a, b) => a.from - b.from || a.to - b.to || 0)
    .map((range) => toBucket(range, { ...input, print }));
  return fixedBuckets(request, buckets, options.flag('keyed') ?? false);
}

export function readRanges(options: Options<'ranges'>): Json[] {
  const ranges = options.list('ranges');
  return ranges.length > 0 ? ranges : options.reject('ranges', 'one or more ranges', 'illegal_argument_exception');
}

/**
 * Records with a value from `from` up to `to`, and those without one if `missing` is in the range. Times are epoch
 * milliseconds here, whatever their format was.
 */
export function inRange(
  input: AggregationInput,
  from: Literal | null,
  to: Literal | null,
  holdsMissing: boolean,
): Filter {
  const { field, isEmpty, context } = input;
  if (isEmpty) return NONE;
  const limits = {
    lower: from === null ? null : { value: from, inclusive: true },
    upper: to === null ? null : { value: to, inclusive: false },
  };
  const [first, end] = [from, to].map((time) => (time === null ? null : clampTime(Math.ceil(Number(time)))));
  const inside =
    field.type === 'date' ? betweenTimes(field, first, end === null ? null : end - 1) : within(field, limits, context);
  return holdsMissing ? anyOf([inside, not(hasValue(field))]) : inside;
}

/** From `from` up to, but not including, `to`. An open end is infinite. */
function toBucket({ key, from, to }: { key?: string; from: number; to: number }, input: AggregationInput): FixedBucket {
  const { missing, print } = input;
  const closed = (end: number) => (Number.isFinite(end) ? end : null);
  const [fromText, toText] = [from, to].map((end) => (closed(end) === null ? '*' : (print ?? printDouble)(end)));
  return {
    heading: {
      key: key ?? `${fromText}-${toText}`,
      ...(closed(from) !== null && (print ? { from, from_as_string: fromText } : { from })),
      ...(closed(to) !== null && (print ? { to, to_as_string: toText } : { to })),
    },
    filter: inRange(input, closed(from), closed(to), Number(missing) >= from && Number(missing) < to),
  };
}
