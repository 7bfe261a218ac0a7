import { DAY } from '../../values/time.ts';
import { choicesOf, flowPage, flowQuery } from './queries.ts';
import { FIELDS, FIRST, LENGTH } from './records.ts';

const SCRIPTS = ['_value * 8 / (300000 / 1000)', '5 - _value / 4', '_value * _value', 'Math.abs(_value) + 1'];

/** One shard that considers every term, so that the peer's answer is exact too. */
const EXACT = { shard_size: 1000 };

/** Generates trees of aggregations. Percentiles are left out, because the peer only estimates them. */
export function aggregationsOf(dice) {
  const { fieldOf, valueIn, time, some } = choicesOf(dice);
  const isoTime = () => new Date(time()).toISOString();
  const direction = () => dice.pick(['asc', 'desc']);

  function metric() {
    const [field, any] = [fieldOf('long', 'double'), fieldOf()];
    const values = { field, ...some({ missing: String(valueIn(field)), script: dice.pick(SCRIPTS) }) };
    return dice.pick([
      () => ({ [dice.pick(['sum', 'avg', 'min', 'max', 'stats'])]: values }),
      () => ({ sum: { field: 'bytes', script: dice.pick(SCRIPTS) } }),
      () => ({ avg: { field, format: dice.pick(['0.0', '#,##0.00', '000']) } }),
      () => ({ extended_stats: { field: fieldOf('double'), ...some({ sigma: '3' }) } }),
      () => ({ [dice.pick(['min', 'max'])]: { field: '@timestamp' } }),
      () => ({ [dice.pick(['sum', 'avg'])]: { field: 'nothing', ...some({ missing: 2 }) } }),
      () => ({ value_count: { field: fieldOf('long', 'double', 'ip', 'boolean') } }),
      () => ({ cardinality: { field: any, precision_threshold: '3000' } }),
      () => ({ top_hits: flowPage(dice) }),
    ])();
  }

  function grid() {
    const interval = dice.chance(0.5)
      ? { fixed_interval: dice.pick(['12h', '1d', '2d', '470m']) }
      : { calendar_interval: dice.pick(['day', '1w', '1M', 'quarter']) };
    const zone = dice.pick(['Europe/Berlin', 'Asia/Kolkata', '-08:00']);
    return { field: '@timestamp', ...interval, ...some({ time_zone: zone }, 0.5) };
  }

  function terms(aggs) {
    const field = fieldOf();
    const listed = () => dice.times(3, () => String(valueIn(field)));
    const selection =
      FIELDS[field].type === 'keyword' && dice.chance(0.5) ? () => dice.pick(['.*e.*', '[a-t]+']) : listed;
    const key = dice.pick(['_key', '_count', 'total', 'spread.count', 'tcp>total', 'tcp']);
    const total = { sum: { field: 'bytes', ...some({ script: dice.pick(['5 - _value / 4', '_value * 8']) }) } };
    const ordering = {
      total,
      spread: { stats: { field: 'hops' } },
      tcp: { filter: { term: { ip_proto: 'tcp' } }, aggs: { total } },
    };
    const options = some({ size: 1 + dice.below(4), missing: String(valueIn(field)), min_doc_count: 5 });
    const chosen = FIELDS[field].type !== 'boolean' && some({ [dice.pick(['include', 'exclude'])]: selection() });
    return {
      terms: { field, ...EXACT, ...options, ...chosen, order: { [key]: direction() } },
      aggs: { ...aggs, ...(!key.startsWith('_') && ordering) },
    };
  }

  function series(aggs) {
    const path = { buckets_path: dice.pick(['total', '_count']) };
    const both = { buckets_path: { sum: 'total', count: '_count' } };
    const pipeline = dice.pick([
      { derivative: { ...path, ...some({ unit: '1h' }) } },
      { cumulative_sum: path },
      { serial_diff: { ...path, lag: 2 } },
      { moving_fn: { ...path, window: '3', script: 'MovingFunctions.unweightedAvg(values)' } },
      { bucket_script: { ...both, script: 'params.sum / (params.count + 1)' } },
      { bucket_selector: { ...both, script: 'params.count > 3 && params.sum > 1000' } },
      { bucket_sort: { sort: [{ total: direction() }, { _key: 'asc' }], size: 3 } },
    ]);
    const bounds = { extended_bounds: { min: FIRST - DAY, max: FIRST + LENGTH } };
    return {
      date_histogram: { ...grid(), ...some(bounds) },
      aggs: { ...aggs, total: { sum: { field: 'bytes' } }, pipeline },
    };
  }

  function buckets(aggs) {
    const number = fieldOf('long', 'double');
    const keyed = some({ keyed: true });
    const range = (value) => ({
      ...some({ from: value(), to: value() }, 0.7),
      ...some({ key: `k${dice.below(1e6)}` }),
    });
    const ranges = (value) => [
      ...new Map(dice.times(3, () => range(value)).map((each) => [`${each.from} ${each.to}`, each])).values(),
    ];
    const rising = (list) => list.filter(({ from, to }) => !(from > to)).concat({ key: 'last', from: 1e15 });
    const order = { [dice.pick(['_key', '_count'])]: direction() };
    const plain = dice.pick([
      () => ({
        date_histogram: {
          ...grid(),
          ...keyed,
          ...some({ offset: '+90m', min_doc_count: 1, order, format: 'yyyy-MM-dd HH:mm' }),
        },
      }),
      () => ({ date_histogram: { ...grid(), hard_bounds: { min: FIRST + DAY, max: FIRST + 4 * DAY } } }),
      () => ({
        histogram: {
          field: dice.pick(['hops', 'ratio']),
          interval: dice.pick([12.5, '20']),
          ...keyed,
          ...some({ offset: 3, min_doc_count: 2, missing: 7, order }),
          ...dice.pick([{}, { extended_bounds: { min: -50, max: 10 } }, { hard_bounds: { min: 0, max: 30 } }]),
        },
      }),
      () => ({
        range: {
          field: number,
          ranges: rising(ranges(() => valueIn(number))),
          ...keyed,
          ...some({ missing: valueIn(number) }),
        },
      }),
      () => ({
        date_range: {
          field: '@timestamp',
          ranges: [{ to: isoTime() }, { from: isoTime() }, { from: '2026-03-29||/d', to: '2026-03-30' }],
          ...keyed,
          ...some({ time_zone: 'Europe/Berlin' }),
        },
      }),
      () => ({ missing: { field: dice.pick([fieldOf(), 'nothing']) } }),
      () => ({ filter: flowQuery(dice, 1) }),
      () => ({
        filters: { filters: { a: flowQuery(dice, 0), b: flowQuery(dice, 0) }, ...some({ other_bucket: true }) },
      }),
      () => ({
        multi_terms: {
          terms: [{ field: 'ip_proto' }, { field: 'port_dst', ...some({ missing: 1 }) }],
          size: 4,
          ...EXACT,
        },
      }),
    ]);
    return dice.pick([terms, terms, series, ...dice.times(5, () => () => ({ ...plain(), aggs }))])(aggs);
  }

  function composite(aggs) {
    const source = (index) => {
      // Not `hops`: here alone the peer counts a record as often as its array repeats a number.
      const field = dice.pick(Object.keys(FIELDS).filter((name) => name !== 'hops'));
      const [type, body, after] = dice.pick([
        ['terms', { field }, valueIn(field)],
        ['terms', { field }, valueIn(field)],
        ['histogram', { field: dice.pick(['ratio', 'port_dst']), interval: 5 }, 0],
        ['date_histogram', grid(), time()],
      ]);
      const missing = some({ missing_bucket: true }, 0.5);
      const where = missing.missing_bucket && some({ missing_order: dice.pick(['first', 'last']) });
      return { name: `s${index}`, after, source: { [type]: { ...body, order: direction(), ...missing, ...where } } };
    };
    const parts = dice.times(1 + dice.below(3), source);
    const after = Object.fromEntries(parts.map(({ name, after }) => [name, after]));
    return {
      composite: { sources: parts.map(({ name, source }) => ({ [name]: source })), size: 7, ...some({ after }, 0.5) },
      aggs,
    };
  }

  function tree(depth) {
    return {
      m: { ...metric(), ...some({ meta: { unit: 'B' } }, 0.1) },
      ...(depth > 0 && { b: buckets(tree(depth - 1)) }),
    };
  }

  /** Only at the top: inside an empty bucket the peer leaves its ranges out. */
  function addressRanges() {
    return {
      r: {
        ip_range: {
          field: 'ip_src',
          ranges: [
            { mask: '10.0.0.0/23' },
            { to: valueIn('ip_src') },
            { from: valueIn('ip_src') },
            { mask: '2001:db8::/48' },
          ],
          ...some({ keyed: true }),
        },
        aggs: tree(dice.below(2)),
      },
    };
  }

  function acrossBuckets() {
    const type = dice.pick(['sum', 'avg', 'min', 'max', 'percentiles']);
    return {
      days: series({}),
      across: { [`${type}_bucket`]: { buckets_path: dice.pick(['days>total', 'days>_count']) } },
    };
  }

  return dice.pick([
    () => tree(1),
    () => tree(1),
    () => tree(2),
    () => tree(2),
    () => ({ c: composite(tree(dice.below(2))) }),
    () => ({
      t: { terms: { field: fieldOf('keyword', 'long', 'ip'), min_doc_count: 0, size: 1 + dice.below(12), ...EXACT } },
    }),
    acrossBuckets,
    addressRanges,
    () => ({
      t: { terms: { field: 'ip_proto', min_doc_count: 0, missing: 'unknown', order: { _count: direction() } } },
    }),
  ])();
}
