// Random requests, each with the answer that a plain walk over the input gives. Nothing here uses Weir's own code.
import { DateTime } from 'luxon';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Each list is in the order in which its values sort. */
export const VALUES = {
  ip_src: ['10.0.0.2', '10.0.0.10', '10.1.0.1', '192.0.2.1', '2001:db8::1'],
  ip_proto: ['icmp', 'tcp', 'udp'],
  as_src: [0, 300, 70_000, 4_200_000_000],
  port_dst: [22, 443, 50_000],
  tags: ['a', 'ab', 'b'],
};

const valuesOf = (record, field) => [record[field] ?? []].flat();
const compare = (a, b) => (a < b ? -1 : Number(a > b));
const rank = (field, value) => (VALUES[field] ? VALUES[field].indexOf(value) : value);
const exact = (integer) => (Number.isSafeInteger(Number(integer)) ? Number(integer) : integer);

export function randomRecord(dice, time) {
  const record = { time };
  for (const [field, values] of Object.entries(VALUES)) if (dice.chance(0.85)) record[field] = dice.pick(values);
  if (dice.chance(0.3)) record.tags = dice.times(dice.below(4), () => dice.pick(VALUES.tags));
  if (dice.chance(0.9)) record.bytes = dice.chance(0.02) ? 2n ** 62n + BigInt(dice.below(9)) : dice.below(100_000);
  return record;
}

/** `around` is a time with data, and `fields` are those that the request may use. */
export function randomRequest(dice, around, fields, size) {
  const moment = () => {
    const step = dice.pick([1, 5 * MINUTE, HOUR, HOUR, DAY, DAY]);
    return Math.floor((around + dice.below(4 * DAY) - 3 * DAY) / step) * step;
  };
  const context = { dice, moment, field: () => dice.pick(fields) };
  const filters = [
    ...(dice.chance(0.7) ? [timeRange(context)] : []),
    ...dice.times(dice.below(2), () => filter(context, 2)),
  ];
  const aggregations = several(context, 2);
  const [sortField, order] = [dice.pick(['time', 'time', 'bytes', 'ip_src']), dice.pick(['asc', 'desc'])];
  const sort = [{ [sortField === 'time' ? '@timestamp' : sortField]: { order, unmapped_type: 'long' } }];

  return {
    body: { size, sort, query: { bool: { filter: filters.map(({ dsl }) => dsl) } }, aggs: aggregations.dsl },
    answer(records) {
      const matching = records.filter((record) => filters.every(({ test }) => test(record)));
      const sorted = matching
        .flatMap((record) => valuesOf(record, sortField))
        .sort((a, b) => (order === 'asc' ? 1 : -1) * compare(rank(sortField, a), rank(sortField, b)));
      const hits = sorted.slice(0, size).map((value) => ({ sort: [value] }));
      const unsorted = Array.from({ length: Math.min(size, matching.length) - hits.length }, () => ({}));
      return {
        hits: { total: { value: matching.length }, hits: [...hits, ...unsorted] },
        aggregations: aggregations.answer(matching),
      };
    },
  };
}

function timeRange({ dice, moment }) {
  const [from, to] = [moment(), dice.chance(0.3) ? Number.MAX_SAFE_INTEGER : moment()].sort(compare);
  const upper = to === Number.MAX_SAFE_INTEGER ? {} : dice.pick([{ lt: to }, { lte: to - 1 }]);
  return {
    dsl: {
      range: { '@timestamp': { ...dice.pick([{ gte: from }, { gt: from - 1 }]), ...upper, format: 'epoch_millis' } },
    },
    test: ({ time }) => time >= from && time < to,
  };
}

function filter(context, depth) {
  const { dice } = context;
  const field = context.field();
  const [a, b] = dice.times(2, () => dice.pick(VALUES[field]));
  const anyValue = (dsl, passes) => ({ dsl, test: (record) => valuesOf(record, field).some(passes) });
  const leaves = [
    () => timeRange(context),
    () => anyValue({ term: { [field]: a } }, (value) => value === a),
    () => anyValue({ terms: { [field]: [a, b] } }, (value) => value === a || value === b),
    () => anyValue({ exists: { field } }, () => true),
    () => anyValue({ range: { [field]: { gt: a } } }, (value) => rank(field, value) > rank(field, a)),
    () => anyValue({ range: { [field]: { lte: a } } }, (value) => rank(field, value) <= rank(field, a)),
    () => anyValue({ query_string: { query: `${field}:("${a}" OR "${b}")` } }, (value) => value === a || value === b),
  ];
  if (field === 'ip_src')
    leaves.push(() => anyValue({ term: { ip_src: '10.0.0.0/16' } }, (value) => value.startsWith('10.0.')));
  if (field === 'tags') leaves.push(() => anyValue({ prefix: { tags: 'a' } }, (value) => value.startsWith('a')));
  if (depth === 0 || dice.chance(0.6)) return dice.pick(leaves)();

  const [must, not, should] = [2, 2, 4].map((most) => dice.times(dice.below(most), () => filter(context, depth - 1)));
  const needed = should.length === 0 ? 0 : 1 + dice.below(should.length);
  const dslOf = (filters) => filters.map(({ dsl }) => dsl);
  const passing = (filters, record) => filters.filter(({ test }) => test(record)).length;
  return {
    dsl: { bool: { must: dslOf(must), must_not: dslOf(not), should: dslOf(should), minimum_should_match: needed } },
    test: (record) =>
      passing(must, record) === must.length && passing(not, record) === 0 && passing(should, record) >= needed,
  };
}

function several(context, depth) {
  const { dice } = context;
  const kinds = depth === 0 ? [metric] : [metric, terms, terms, multiTerms, dateHistogram, dateHistogram, filters];
  const named = dice.times(1 + dice.below(2), (index) => [`a${index}`, dice.pick(kinds)(context, depth - 1)]);
  return {
    dsl: Object.fromEntries(named.map(([name, { dsl }]) => [name, dsl])),
    answer: (records) => Object.fromEntries(named.map(([name, { answer }]) => [name, answer(records)])),
  };
}

const sumOf = (values) => values.reduce((sum, value) => sum + BigInt(value), 0n);
const STATISTICS = {
  value_count: (values) => values.length,
  sum: (values) => exact(sumOf(values)),
  min: (values) => values.toSorted(compare).at(0) ?? null,
  max: (values) => values.toSorted(compare).at(-1) ?? null,
  avg: (values) => (values.length === 0 ? null : Number(sumOf(values)) / values.length),
};

function metric({ dice, field: anyField }) {
  const [kind, statistic] = dice.pick(Object.entries(STATISTICS));
  const other = anyField();
  const field = typeof VALUES[other][0] === 'number' && dice.chance(0.5) ? other : 'bytes';
  return {
    dsl: { [kind]: { field } },
    answer: (records) => ({ value: statistic(records.flatMap((record) => valuesOf(record, field))) }),
  };
}

function bucketsBy(records, keysOf) {
  const buckets = new Map();
  for (const record of records) {
    for (const name of new Set(keysOf(record).map((key) => JSON.stringify(key)))) {
      buckets.set(name, [...(buckets.get(name) ?? []), record]);
    }
  }
  return [...buckets].map(([name, members]) => ({ key: JSON.parse(name), members }));
}

function topTerms(context, depth, fields, dslOf) {
  const { dice } = context;
  const children = several(context, depth);
  const [size, sign, by] = [1 + dice.below(4), dice.pick([1, -1]), dice.pick(['_count', '_key', 'total'])];
  const byKey = (a, b) => fields.map((field, at) => rank(field, a.key[at]) - rank(field, b.key[at])).find(Boolean) ?? 0;
  const total = ({ members }) => sumOf(members.flatMap((record) => valuesOf(record, 'bytes')));
  const orders = {
    _key: byKey,
    _count: (a, b) => a.members.length - b.members.length,
    total: (a, b) => compare(total(a), total(b)),
  };
  const combinations = (record) =>
    fields.reduce(
      (keys, field) => keys.flatMap((key) => valuesOf(record, field).map((value) => [...key, value])),
      [[]],
    );
  return {
    dsl: {
      ...dslOf({ size, order: { [by]: sign === 1 ? 'asc' : 'desc' } }),
      aggs: { ...children.dsl, total: { sum: { field: 'bytes' } } },
    },
    answer(records) {
      const all = bucketsBy(records, combinations).sort((a, b) => sign * orders[by](a, b) || byKey(a, b));
      return {
        sum_other_doc_count: all.slice(size).reduce((sum, { members }) => sum + members.length, 0),
        buckets: all.slice(0, size).map(({ key, members }) => ({
          key: fields.length === 1 ? key[0] : key,
          doc_count: members.length,
          ...children.answer(members),
        })),
      };
    },
  };
}

function terms(context, depth) {
  const field = context.field();
  return topTerms(context, depth, [field], (options) => ({ terms: { field, ...options } }));
}

function multiTerms(context, depth) {
  const fields = [context.field(), context.field()];
  return topTerms(context, depth, fields, (options) => ({
    multi_terms: { terms: fields.map((field) => ({ field })), ...options },
  }));
}

const fixed =
  (width, shift = 0) =>
  (time) =>
    Math.floor((time - shift) / width) * width + shift;
const calendar = (unit, zone) => (time) => DateTime.fromMillis(time, { zone }).startOf(unit).toMillis();
const GRIDS = [
  [{ fixed_interval: '1m' }, fixed(MINUTE)],
  [{ fixed_interval: '7m' }, fixed(7 * MINUTE)],
  [{ fixed_interval: '10m' }, fixed(10 * MINUTE)],
  [{ fixed_interval: '90m' }, fixed(90 * MINUTE)],
  [{ fixed_interval: '2h' }, fixed(2 * HOUR)],
  [{ fixed_interval: '1d' }, fixed(DAY)],
  [{ fixed_interval: '1d', offset: '+6h' }, fixed(DAY, 6 * HOUR)],
  [{ calendar_interval: '1h', time_zone: '+05:30' }, fixed(HOUR, 30 * MINUTE)],
  [{ calendar_interval: '1d', time_zone: 'Europe/Berlin' }, calendar('day', 'Europe/Berlin')],
  [{ calendar_interval: '1M' }, calendar('month', 'UTC')],
];

function dateHistogram(context, depth) {
  const [grid, cellOf] = context.dice.pick(GRIDS);
  const children = several(context, depth);
  return {
    dsl: { date_histogram: { field: '@timestamp', min_doc_count: 1, ...grid }, aggs: children.dsl },
    answer: (records) => ({
      buckets: bucketsBy(records, ({ time }) => [cellOf(time)])
        .sort((a, b) => a.key - b.key)
        .map(({ key, members }) => ({ key, doc_count: members.length, ...children.answer(members) })),
    }),
  };
}

function filters(context, depth) {
  const [first, second] = context.dice.times(2, () => filter(context, 1));
  const children = several(context, depth);
  const bucket = (members) => ({ doc_count: members.length, ...children.answer(members) });
  if (context.dice.chance(0.3)) {
    return { dsl: { filter: first.dsl, aggs: children.dsl }, answer: (records) => bucket(records.filter(first.test)) };
  }
  return {
    dsl: { filters: { filters: [first.dsl, second.dsl] }, aggs: children.dsl },
    answer: (records) => ({ buckets: [first, second].map(({ test }) => bucket(records.filter(test))) }),
  };
}
