import { bucketsOf } from '../../../query/index.ts';
import { scalarBytes } from '../../../storage/columns/index.ts';
import type { Field, Scalar } from '../../../storage/schema/index.ts';
import { ADDRESS_BYTES, formatAddress } from '../../../values/address.ts';
import type { Json } from '../../../values/json.ts';
import { Options } from '../../../values/options.ts';
import { mapYielding } from '../../../values/time-slice.ts';
import { equalTo } from '../../dsl/conditions.ts';
import { toAddress, toNetwork } from '../../dsl/values.ts';
import { type AggregationRequest, byLabel, type CompiledAggregation, renderBucket } from '../aggregation.ts';
import { keyOf, readInput } from '../input.ts';
import { fixedBuckets } from './filters.ts';
import { inRange, readRanges } from './ranges.ts';
import { allTerms } from './terms.ts';

const ADDRESS_BITS = 8 * ADDRESS_BYTES;
const IPV4_BITS = 32;
/** An open upper end, which sorts after the hexadecimal digits of every address. */
const BEYOND_ALL = 'g';
const PREFIX_KEYS = ['prefix_length', 'is_ipv6', 'append_prefix_length'] as const;

/** `{"ip_range": {"field": "ip_src", "ranges": [{"mask": "10.0.0.0/8"}, {"from": "192.0.2.0"}]}}` */
export function compileIpRange(request: AggregationRequest): CompiledAggregation {
  const options = request.options(['field', 'missing', 'ranges', 'keyed']);
  const input = readInput(options, ['ip'], request);
  const order = (a: string, b: string) => Number(a > b) - Number(a < b);
  const missing = sortable(input.missing);
  const buckets = readRanges(options)
    .map((json) => readRange(json, input.field))
    .map((range) => ({ ...range, lowest: sortable(range.from) ?? '', beyond: sortable(range.to) ?? BEYOND_ALL }))
    .sort((a, b) => order(a.lowest, b.lowest) || order(a.beyond, b.beyond))
    .map(({ key, from, to, lowest, beyond }) => {
      const holdsMissing = missing !== undefined && missing >= lowest && missing < beyond;
      return {
        heading: { key, ...(from && { from }), ...(to && { to }) },
        filter: inRange(input, from, to, holdsMissing),
      };
    });
  return fixedBuckets(request, buckets, options.flag('keyed') ?? false);
}

/** `{"ip_prefix": {"field": "ip_src", "prefix_length": 24}}` */
export function compileIpPrefix(request: AggregationRequest): CompiledAggregation {
  const options = request.options(['field', 'missing', 'keyed', 'min_doc_count', ...PREFIX_KEYS]);
  const input = readInput(options, ['ip'], request);
  const isIpv6 = options.flag('is_ipv6') ?? false;
  const bits = isIpv6 ? ADDRESS_BITS : IPV4_BITS;
  const length = options.integer('prefix_length', 0) ?? options.missing('prefix_length');
  if (length > bits) options.reject('prefix_length', `from 0 to ${bits}`, 'illegal_argument_exception');
  const suffix = options.flag('append_prefix_length') ? `/${length}` : '';
  const keyed = options.flag('keyed');
  const details = {
    ...(!isIpv6 && { netmask: toNetwork(input.field, `255.255.255.255/${length}`).first }),
    is_ipv6: isIpv6,
    prefix_length: length,
  };
  const children = request.compileChildren();
  const plan = {
    ...allTerms([{ ...keyOf(input), round: { prefixBits: ADDRESS_BITS - bits + length } }], children),
    minCount: options.integer('min_doc_count', 1) ?? 1,
    ...(!isIpv6 && { keep: equalTo(input.field, '0.0.0.0/0', input.context) }),
  };
  return {
    plan: input.isEmpty ? null : plan,
    *render(result, budget) {
      budget.spend(bucketsOf(result).length);
      const all = yield* mapYielding(bucketsOf(result), (bucket) =>
        renderBucket({ key: bucket.key[0] + suffix, ...details }, bucket, children, budget),
      );
      const buckets = yield* children.finish(all);
      return { buckets: keyed ? byLabel(buckets) : buckets };
    },
  };
}

/** From `from` up to, but not including, `to`. An open end is null. */
function readRange(json: Json, field: Field): { key: string; from: string | null; to: string | null } {
  const options = new Options('ranges', json, ['key', 'from', 'to', 'mask'], 'x_content_parse_exception');
  const [key, mask] = [options.text('key'), options.text('mask')];
  if (mask !== undefined) {
    const { first, last } = toNetwork(field, mask);
    return { key: key ?? mask, from: first === '::' ? null : first, to: addressAfter(last) };
  }
  const [from, to] = [options.text('from'), options.text('to')].map((end) =>
    end === undefined ? null : toAddress(field, end),
  );
  return { key: key ?? `${from ?? '*'}-${to ?? '*'}`, from, to };
}

/** Text that sorts as the addresses do. */
function sortable(address: Scalar | null = null): string | undefined {
  return address === null ? undefined : Buffer.from(scalarBytes('ip', address)).toString('hex');
}

function addressAfter(address: string): string | null {
  const bytes = scalarBytes('ip', address);
  const carry = bytes.findLastIndex((byte) => byte !== 0xff);
  if (carry < 0) return null;
  bytes[carry]++;
  return formatAddress(bytes.fill(0, carry + 1));
}
