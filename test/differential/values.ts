import { DAY, HOUR } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';
import { choicesOf } from './queries.ts';
import { FIRST } from './records.ts';

const TIMES = [0, 5 * HOUR, DAY, DAY + 13 * HOUR, 3 * DAY].map((offset) => FIRST + offset);
const iso = (time) => new Date(time).toISOString();

/** Each date field's format, and how that writes a time. */
const DATES = {
  seconds: { format: 'epoch_second', write: (time) => time / 1000 },
  compact: { format: 'yyyyMMdd', write: (time) => Number(iso(time).slice(0, 10).replaceAll('-', '')) },
  spaced: { format: 'yyyy-MM-dd HH:mm', write: (time) => iso(time).slice(0, 16).replace('T', ' ') },
};

/** The unsigned values are far enough apart to differ as doubles, which is how the replies are compared. */
const VALUES = {
  count: [-7, 9, 82, 100, 1000],
  share: [-1, 0.25, 2, 10.5, 100],
  flag: [true, false],
  unsigned: [0, 5, 2n ** 62n, 2n ** 63n, 11133470846251699001n, 2n ** 64n - 4096n],
  ...Object.fromEntries(Object.entries(DATES).map(([name, { write }]) => [name, TIMES.map(write)])),
};

const DECLARED = {
  unsigned: { type: 'unsigned_long' },
  ...Object.fromEntries(Object.entries(DATES).map(([name, { format }]) => [name, { type: 'date', format }])),
};

/** Weir gets no mapping for the mixed fields. The peer gets the one that their first value could have given them. */
export const VALUE_MAPPINGS = {
  ours: { properties: DECLARED },
  peer: { properties: { ...DECLARED, count: { type: 'long' }, share: { type: 'double' }, flag: { type: 'boolean' } } },
};

const maybeQuoted = (dice, value) => dice.pick([value, String(value)]);

export function valueRecords(count) {
  const dice = diceFor(3);
  return dice.times(count, (serial) => {
    const present = Object.entries(VALUES).filter(() => dice.chance(0.8));
    const values = present.map(([name, values]) => [name, maybeQuoted(dice, dice.pick(values))]);
    return { '@timestamp': iso(FIRST + (serial * HOUR) / 2), serial, ...Object.fromEntries(values) };
  });
}

function query(dice) {
  const field = dice.pick(Object.keys(VALUES));
  const value = () => maybeQuoted(dice, dice.pick(VALUES[field]));
  const ends = (end) => ({
    [dice.pick(['gt', 'gte'])]: end(),
    ...(dice.chance(0.5) && { [dice.pick(['lt', 'lte'])]: end() }),
  });
  const ordered = () => [
    () => ({ range: { [field]: ends(value) } }),
    () => ({ query_string: { query: `${field}:["${value()}" TO *]` } }),
  ];
  const inMillis = () => ({ range: { [field]: { ...ends(() => dice.pick(TIMES)), format: 'epoch_millis' } } });
  return dice.pick([
    () => ({ [dice.pick(['term', 'match'])]: { [field]: value() } }),
    () => ({ terms: { [field]: dice.times(3, value) } }),
    () => ({ exists: { field } }),
    () => ({ query_string: { query: `NOT ${field}:"${value()}"` } }),
    ...(field === 'flag' ? [] : ordered()),
    ...(field in DATES ? [inMillis] : []),
  ])();
}

function numberAggregation(dice) {
  const { some } = choicesOf(dice);
  const [any, field] = [dice.pick(['count', 'share', 'flag', 'unsigned']), dice.pick(['count', 'share'])];
  const value = () => maybeQuoted(dice, dice.pick(VALUES[field]));
  return dice.pick([
    () => ({ terms: { field: any, order: { _key: dice.pick(['asc', 'desc']) } } }),
    () => ({ terms: { field, exclude: [value()], ...some({ missing: value() }, 0.5) } }),
    () => ({ [dice.pick(['value_count', 'cardinality'])]: { field: any } }),
    () => ({ stats: { field, ...some({ missing: value() }) } }),
    () => ({ histogram: { field, interval: 50, min_doc_count: 1 } }),
    () => ({ range: { field, ranges: [{ to: value() }, { from: value() }] } }),
    () => ({ composite: { sources: [{ it: { terms: { field } } }], after: { it: value() } } }),
    () => ({
      terms: { field, order: [{ _count: 'desc' }, { _key: 'asc' }] },
      aggs: { high: { filter: { range: { unsigned: { gte: 2n ** 63n } } } } },
    }),
  ])();
}

function dateAggregation(dice) {
  const { some } = choicesOf(dice);
  const field = dice.pick(Object.keys(DATES));
  const other = dice.chance(0.3) ? dice.pick(Object.values(DATES)) : undefined;
  const { write } = other ?? DATES[field];
  const source = { field, ...(other && { format: other.format }) };
  const written = () => maybeQuoted(dice, write(dice.pick(TIMES)));
  const textOrMillis = (time) => dice.pick([String(write(time)), time]);
  const missing = some({ missing: written() });
  const bounds = {
    min: textOrMillis(dice.pick([FIRST - DAY, FIRST + DAY])),
    max: textOrMillis(dice.pick([FIRST + 2 * DAY, FIRST + 5 * DAY])),
  };
  const daily = { ...source, fixed_interval: '1d' };
  return dice.pick([
    () => ({ date_range: { ...source, ...missing, ranges: [{ to: written() }, { from: written() }] } }),
    () => ({ range: { ...source, ranges: [{ from: textOrMillis(dice.pick(TIMES)) }] } }),
    () => ({ date_histogram: { ...daily, ...missing, [dice.pick(['extended_bounds', 'hard_bounds'])]: bounds } }),
    () => ({ [dice.pick(['min', 'max', 'terms'])]: { ...source, ...missing } }),
    () => ({
      composite: { sources: [{ it: { date_histogram: daily } }], after: { it: other ? written() : dice.pick(TIMES) } },
    }),
    () => ({
      composite: { sources: [{ it: { terms: { field } } }], after: { it: maybeQuoted(dice, dice.pick(TIMES)) } },
    }),
  ])();
}

export const valueSearch = {
  aggregations: (dice) => ({
    size: 0,
    query: query(dice),
    aggs: {
      numbers: numberAggregation(dice),
      dates: dateAggregation(dice),
      unsigned: { [dice.pick(['min', 'max', 'sum', 'avg'])]: { field: 'unsigned' } },
    },
  }),
  hits(dice) {
    const field = dice.pick(Object.keys(VALUES).filter((name) => name !== 'flag'));
    const value = dice.pick(VALUES[field]);
    const after = field in DATES ? dice.pick([String(value), dice.pick(TIMES)]) : maybeQuoted(dice, value);
    const sort = [{ [field]: dice.pick(['asc', 'desc']) }, { serial: 'asc' }];
    return { size: 5, query: query(dice), sort, ...(dice.chance(0.7) && { search_after: [after, 100] }) };
  },
};
