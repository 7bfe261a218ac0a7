import { HOUR, MINUTE } from '../../values/time.ts';
import { FIELDS, FIRST, LENGTH, WORDS } from './records.ts';

const NETWORKS = ['10.0.0.0/8', '10.0.0.0/24', '0.0.0.0/0', '2001:db8::/32', '::/0'];

/** Choices that queries and aggregations both make. */
export function choicesOf(dice) {
  return {
    fieldOf: (...types) =>
      dice.pick(Object.keys(FIELDS).filter((name) => types.length === 0 || types.includes(FIELDS[name].type))),
    valueIn: (field) => dice.pick(FIELDS[field].values),
    time: () => FIRST + dice.pick([1, 5 * MINUTE, HOUR].map((step) => step * dice.below(LENGTH / step))),
    /** Each of these options, or not. */
    some: (options, chance = 0.3) => Object.fromEntries(Object.entries(options).filter(() => dice.chance(chance))),
  };
}

export function flowQuery(dice, depth = 2) {
  const { fieldOf, valueIn, time, some } = choicesOf(dice);
  const [any, ordered, keyword] = [fieldOf(), fieldOf('long', 'double', 'ip', 'keyword'), fieldOf('keyword')];
  const ends = (value) => ({
    [dice.pick(['gt', 'gte'])]: value(),
    ...some({ [dice.pick(['lt', 'lte'])]: value() }, 0.6),
  });
  const inner = () => dice.times(dice.below(4), () => flowQuery(dice, depth - 1));
  const ignoringCase = some({ case_insensitive: true });
  const leaves = [
    () => ({ term: { [any]: dice.pick([valueIn(any), String(valueIn(any))]) } }),
    () => ({ terms: { [any]: dice.times(dice.below(4), () => valueIn(any)) } }),
    () => ({ [dice.pick(['match', 'match_phrase'])]: { [any]: valueIn(any) } }),
    () => ({ term: { ip_src: dice.pick(NETWORKS) } }),
    () => ({ range: { [ordered]: ends(() => valueIn(ordered)) } }),
    () => ({ range: { hops: ends(() => dice.pick([0.5, 2.5, 30.5])) } }),
    () => ({ range: { '@timestamp': { ...ends(time), format: 'epoch_millis' } } }),
    () => ({
      range: { '@timestamp': { ...ends(() => `2026-03-${27 + dice.below(5)}||/d`), time_zone: 'Europe/Berlin' } },
    }),
    () => ({ exists: { field: dice.pick([any, 'nothing']) } }),
    () => ({ prefix: { [keyword]: { value: dice.pick(['e', 'edge-1', 'T', 'ud']), ...ignoringCase } } }),
    () => ({ wildcard: { [keyword]: { value: dice.pick(['*p', 'edge?1*', '?', '*c*']), ...ignoringCase } } }),
    () => ({
      regexp: { [keyword]: { value: dice.pick(['edge.[0-9]+', '(tc|ud)p', '.{3}', '[^e].*']), ...ignoringCase } },
    }),
    () => ({ query_string: { query: luceneText(dice, 2), ...some({ default_operator: 'AND' }) } }),
    () => ({ query_string: { query: luceneText(dice, 1), analyze_wildcard: true } }),
  ];
  if (depth === 0 || dice.chance(0.5)) return dice.pick(leaves)();
  if (dice.chance(0.1)) return { constant_score: { filter: flowQuery(dice, depth - 1) } };
  const should = inner();
  const minimum = should.length > 1 && some({ minimum_should_match: dice.pick([1, 2, '-1', '60%']) });
  return {
    bool: {
      should,
      ...minimum,
      ...some({ must: inner().slice(2), filter: inner().slice(1), must_not: inner().slice(1) }),
    },
  };
}

function luceneText(dice, depth) {
  const { fieldOf, valueIn } = choicesOf(dice);
  const escaped = (value) => String(value).replace(/[-:/ ]/g, '\\$&');
  const clause = () => {
    const [any, number] = [fieldOf(), fieldOf('long', 'double')];
    return dice.pick([
      () => `${any}:"${valueIn(any)}"`,
      () => `${any}:${escaped(valueIn(any))}`,
      () => `${any}:("${escaped(valueIn(any))}" OR "${valueIn(any)}")`,
      () => `${any}:*`,
      () => `_exists_:${any}`,
      () => `${number}:${dice.pick(['>', '>=', '<', '<='])}${valueIn(number)}`,
      () => `${number}:${dice.pick('[{')}${valueIn(number)} TO ${dice.pick(['*', valueIn(number)])}${dice.pick(']}')}`,
      () => `ip_src:"${dice.pick(NETWORKS)}"`,
      () => `zones:${dice.pick(['edge*', '*e', '/e.*[12]/', 'c?re'])}`,
      () => `(${depth > 0 ? luceneText(dice, depth - 1) : dice.pick(['udp', '"Edge 2"', '443'])})`,
    ])();
  };
  const signed = () => dice.pick(['', '', '', '', '-', '!', 'NOT ', '+']) + clause();
  return signed() + dice.times(dice.below(3), () => dice.pick([' AND ', ' OR ', ' ', ' && ']) + signed()).join('');
}

export function textQuery(dice) {
  const { some } = choicesOf(dice);
  const words = (most) => dice.times(1 + dice.below(most), () => dice.pick(WORDS)).join(' ');
  const field = dice.pick(['message', 'error.title', 'error.causes.note']);
  const strictness = dice.pick([{}, { operator: 'and' }, { minimum_should_match: 2 }]);
  const operator = some({ default_operator: 'and' }, 0.5);
  return dice.pick([
    () => ({ match: { [field]: { query: words(3), ...strictness } } }),
    () => ({ match_phrase: { [field]: words(2) } }),
    () => ({ multi_match: { query: words(2), fields: ['message', 'error.t*e'], ...some({ type: 'phrase' }) } }),
    () => ({ [dice.pick(['match', 'term'])]: { [`${field}.keyword`]: words(1) } }),
    () => ({ term: { [field]: words(1).toLowerCase() } }),
    () => ({ query_string: { query: `${field}:(${words(3)})`, ...operator } }),
    () => ({ query_string: { query: `${words(2)} -${field}:"${words(2)}"`, ...operator } }),
    () => ({ query_string: { query: `${field}:${dice.pick(['Exam*', 'dow?', '/eth[0-9]/'])}` } }),
    () => ({ exists: { field: dice.pick([field, 'error']) } }),
  ])();
}

export function flowPage(dice) {
  const { fieldOf, some } = choicesOf(dice);
  const criterion = (field) => ({
    [field]: { order: dice.pick(['asc', 'desc']), ...some({ missing: '_first', mode: dice.pick(['min', 'max']) }) },
  });
  return {
    size: 1 + dice.below(6),
    sort: [...new Set(dice.times(dice.below(3), fieldOf.bind(null, 'long', 'double', 'keyword', 'ip'))), 'serial'].map(
      criterion,
    ),
    _source: dice.pick([false, ['serial', 'z*'], { includes: ['*s'], excludes: 'packets' }]),
    ...some({ from: 3, docvalue_fields: [fieldOf(), { field: '@timestamp', format: 'epoch_millis' }], version: true }),
  };
}

export function documentPage(dice) {
  const paths = () =>
    dice.times(dice.below(3), () => dice.pick(['error', 'error.*', '*.note', 'error.causes.code', 'mes*']));
  return { size: 4, sort: ['serial'], _source: { includes: paths(), excludes: paths().slice(1) } };
}
