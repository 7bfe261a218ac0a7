import type { Options } from '../../../values/options.ts';
import { within } from '../../dsl/conditions.ts';
import { toDouble } from '../../dsl/values.ts';
import { type AggregationRequest, type CompiledAggregation, readOptions } from '../aggregation.ts';
import { INPUT_KEYS, keyOf, NUMBERS, readInput } from '../input.ts';
import { compileHistogramBuckets, givenEnds, HISTOGRAM_KEYS, readBounds } from './histogram-buckets.ts';
import { allTerms } from './terms.ts';

/** `{"histogram": {"field": "bytes", "interval": 100}}` */
export function compileHistogram(request: AggregationRequest): CompiledAggregation {
  const options = readOptions(request, [...INPUT_KEYS, ...HISTOGRAM_KEYS, 'interval', 'offset']);
  const input = readInput(options, NUMBERS, request);
  const [width, offset] = [readWidth(options), options.number('offset') ?? 0];
  const { extended, hard } = readBounds(options, (value) => toDouble(input.field, value));
  // The same arithmetic as in the scan, so that both arrive at the same doubles.
  const cellOf = (value: number) => Math.floor((value - offset) / width) * width + offset;
  // Values far outside the hard bounds must not use up buckets; the reply drops the few cells that are near them.
  const limit = (value: number) => (Number.isFinite(value) ? { value, inclusive: true } : null);
  const near = { lower: limit(hard.min + offset - width), upper: limit(hard.max + offset + width) };
  const isBounded = givenEnds(hard).length > 0 && input.field.type !== 'boolean';

  return compileHistogramBuckets(request, options, input, {
    width,
    next: (key) => cellOf(key + 1.5 * width),
    extendedKeys: givenEnds(extended).map(cellOf),
    allows: (key) => key - offset >= hard.min && key - offset <= hard.max,
    plan: (children) => ({
      ...allTerms([{ ...keyOf(input), round: { width, offset } }], children),
      ...(isBounded && { keep: within(input.field, near, request.context) }),
    }),
  });
}

export function readWidth(options: Options<'interval'>): number {
  const width = options.number('interval') ?? options.missing('interval');
  return width > 0 ? width : options.reject('interval', 'greater than 0', 'illegal_argument_exception');
}
