import { expect, test } from 'vitest';
import { compileFilter } from '../../../elastic/dsl/compile.ts';
import { context, refusal, show } from './fixtures.ts';

const [tcp, edge, web] = [{ term: { proto: 'tcp' } }, { term: { host: 'edge' } }, { term: { port: 80 } }];
const [everything, unmapped] = [{ match_all: {} }, { term: { nothing: 1 } }];

test.each([
  [undefined, 'all'],
  [{ match_all: { boost: 2 } }, 'all'],
  [{ match_none: {} }, 'none'],
  [{ constant_score: { filter: tcp, boost: 2 } }, 'proto=tcp'],

  [{ term: { proto: { value: 6 } } }, 'proto=6'],
  [{ term: { 'proto.keyword': 'tcp' } }, 'proto=tcp'],
  [{ term: { 'port.keyword': 80 } }, 'none'],
  [{ term: { proto: { value: 'T.P', case_insensitive: true } } }, 'proto~/(?s)T\\.P/i'],
  [{ term: { port: '8e1' } }, 'port=80'],
  [{ term: { port: 80.5 } }, 'none'],
  [{ term: { bytes: 1e30 } }, 'none'],
  [{ term: { sampled: 'false' } }, 'sampled=0'],
  [{ term: { src: '2001:DB8:0::1' } }, 'src=2001:db8::1'],
  [{ term: { src: '10.1.2.3/8' } }, '10.0.0.0 <= src <= 10.255.255.255'],
  [{ term: { seen: '2025-03-04' } }, '2025-03-04T00:00:00.000Z <= seen <= 2025-03-04T23:59:59.999Z'],
  [{ terms: { port: [80, '80', 443, 1.5], boost: 1 } }, 'port=80|443'],
  [{ terms: { src: ['10.0.0.0/31', '::ffff:1.2.3.4'] } }, 'or(src=1.2.3.4, 10.0.0.0 <= src <= 10.0.0.1)'],
  [{ terms: { port: [] } }, 'none'],

  [{ range: { port: { gt: '1', lt: 10 } } }, '2 <= port <= 9'],
  [{ range: { port: { gte: -1.5, lte: '2.5' } } }, '-1 <= port <= 2'],
  [{ range: { port: { gt: -1.5, lt: -0.5 } } }, '-1 <= port <= -1'],
  [{ range: { port: { gt: 1, lt: 2 } } }, 'none'],
  [{ range: { port: { from: 1, to: null, include_lower: false, include_upper: true } } }, '2 <= port'],
  [{ range: { port: { gt: 1, gte: 5 } } }, '5 <= port'],
  [{ range: { bytes: { gt: '9007199254740993.5', lt: 1e30 } } }, '9007199254740994 <= bytes'],
  [{ range: { bytes: { gt: 2n ** 64n - 1n } } }, 'none'],
  [{ range: { bytes: {} } }, 'has(bytes)'],
  [{ range: { ratio: { gt: '0.5', lte: 1 } } }, '0.5 < ratio <= 1'],
  [{ range: { host: { gte: 1, lt: 'b' } } }, '1 <= host < b'],
  [{ range: { src: { gt: '::FFFF:10.0.0.1' } } }, '10.0.0.1 < src'],
  [{ range: { seen: { gte: 'now/d', lte: 'now/d' } } }, '2026-01-15T00:00:00.000Z <= seen <= 2026-01-15T23:59:59.999Z'],
  [
    { range: { seen: { gt: 'now-1d/d', lt: 'now/h' } } },
    '2026-01-15T00:00:00.000Z <= seen <= 2026-01-15T09:59:59.999Z',
  ],
  [
    { range: { seen: { gte: '1.2.2025', format: 'd.M.yyyy', time_zone: '+01:00' } } },
    '2025-01-31T23:00:00.000Z <= seen',
  ],
  [{ range: { seen: { lte: '1000', format: 'epoch_millis' } } }, 'seen <= 1970-01-01T00:00:01.000Z'],

  [{ exists: { field: 'host.keyword' } }, 'has(host)'],
  [{ exists: { field: '@timestamp' } }, 'all'],
  [{ exists: { field: 'geo' } }, 'or(has(geo.city), has(geo.country))'],
  [{ exists: { field: 'g*.ci*' } }, 'has(geo.city)'],
  [{ exists: { field: 'ge' } }, 'none'],
  [{ prefix: { host: 'edge' } }, 'host^=edge'],
  [{ prefix: { host: { value: 'E', case_insensitive: true } } }, 'host~/(?s)E.*/i'],
  [{ wildcard: { host: 'e?ge**.net' } }, 'host~/(?s)e.ge.*\\.net/'],
  [{ wildcard: { host: { wildcard: 'a\\*b*' } } }, 'host^=a*b'],
  [{ wildcard: { host: 'a\\?' } }, 'host=a?'],
  [{ wildcard: { host: '*' } }, 'has(host)'],
  [{ query_string: { query: '*', analyze_wildcard: true } }, 'all'],
  [{ query_string: { query: 'a', fields: ['host^2', 'geo.ci*'] } }, 'or(host=a, geo.city=a)'],
  [{ query_string: { query: '"a" "b"', default_field: 'host', default_operator: 'AND' } }, 'and(host=a, host=b)'],

  [{ bool: {} }, 'all'],
  [
    { bool: { filter: tcp, must: [everything, { bool: { must: [edge, web] } }] } },
    'and(host=edge, port=80, proto=tcp)',
  ],
  [{ bool: { must: [tcp, unmapped] } }, 'none'],
  [{ bool: { must_not: [tcp, unmapped] } }, 'not(proto=tcp)'],
  [{ bool: { must_not: { bool: { must_not: tcp } } } }, 'proto=tcp'],
  [{ bool: { should: [tcp, { term: { proto: 'udp' } }], must_not: web } }, 'and(proto=tcp|udp, not(port=80))'],
  [{ bool: { should: [tcp, everything] } }, 'all'],
  [{ bool: { should: [edge, web], filter: everything } }, 'all'],
  [{ bool: { should: [edge, web], filter: tcp, minimum_should_match: 1 } }, 'and(proto=tcp, or(host=edge, port=80))'],
  [{ bool: { should: [tcp, everything, unmapped], minimum_should_match: 2 } }, 'proto=tcp'],
  [{ bool: { filter: tcp, minimum_should_match: 1 } }, 'none'],
])('%o is %s', (query, expected) => {
  expect(show(compileFilter(query, context))).toBe(expected);
});

test.each([
  [0, 'or'],
  [2, 'or2'],
  ['-1', 'or2'],
  ['67%', 'or2'],
  ['-33%', 'and'],
  ['3<1', 'and'],
  ['1<1 2 < -1', 'or2'],
  [4, 'none'],
])('minimum_should_match %s of three is %s', (minimum, expected) => {
  const filter = compileFilter({ bool: { should: [tcp, edge, web], minimum_should_match: minimum } }, context);
  expect(show(filter).split('(')[0]).toBe(expected);
});

test('a long is a bigint only where a number could not hold it', () => {
  const { values } = compileFilter({ terms: { bytes: ['9007199254740993', 9007199254740995n, '5'] } }, context);
  expect(values).toEqual([9007199254740993n, 9007199254740995n, 5]);
});

test.each([
  [{ term: { mixed: 'a' } }, 'keyword'],
  [{ range: { mixed: { gte: '5' } } }, 'double'],
  [{ range: { mixed: { gte: 'a' } } }, 'keyword'],
])('on a field of several types, %o reads the %s', (query, type) => {
  expect(compileFilter(query, context).field).toEqual({ name: 'mixed', type });
});

test.each([
  [{}, /^parsing_exception.*names none/],
  [{ ...tcp, ...everything }, /^parsing_exception.*\[term\] and \[match_all\]/],
  [{ script: {} }, /^parsing_exception: the query \[script\] is not supported/],
  [{ constructor: {} }, /the query \[constructor\] is not supported/],
  [{ bool: { musts: [] } }, /^x_content_parse_exception.*\[musts\]/],
  [{ term: 'a' }, /\[term\] query malformed/],
  [{ bool: { must: ['a'] } }, /must be an object, not "a"/],
  [{ bool: { should: tcp, minimum_should_match: 'most' } }, /not \[most\]/],
  [{ term: { proto: ['tcp'] } }, /a single value, not an array/],
  [{ term: { proto: null } }, /needs \[value\]/],
  [{ term: { port: 'http' } }, /^query_shard_exception: \[http\] is not a number.*\[port\]/],
  [{ term: { port: '' } }, /is not a number/],
  [{ term: { src: '10.0.0.256' } }, /is not an IP address/],
  [{ term: { src: '10.0.0.0/33' } }, /is not a network/],
  [{ term: { sampled: 1 } }, /is not true or false/],
  [{ term: { payload: 'AA==' } }, /cannot be searched/],
  [{ term: { _tier: 'a' } }, /metadata field \[_tier\]/],
  [{ terms: { port: { index: 'ports' } } }, /lookup is not supported/],
  [{ terms: { port: [null] } }, /not null/],
  [{ range: { port: { above: 1 } } }, /does not support \[above\]/],
  [{ range: { seen: { gte: 'soon' } } }, /^parse_exception/],
  [{ range: { seen: { gte: 0, time_zone: 'Mars' } } }, /unknown time zone \[Mars\]/],
  [{ prefix: { src: '10.' } }, /need a keyword field.*10\.0\.0\.0\/8/],
  [{ query_string: { query: 'a', analyzer: 'english' } }, /\[analyzer\].*one of standard/],
  [{ query_string: { query: 'a', default_field: 'host', fields: ['proto'] } }, /not both/],
])('%o is refused', (query, reason) => {
  expect(refusal(() => compileFilter(query, context))).toMatch(reason);
});

test('nesting is bounded', () => {
  const deep = Array.from({ length: 10_000 }).reduce((must) => ({ bool: { must } }), tcp);
  expect(refusal(() => compileFilter(deep, context))).toContain('may nest 50 deep; see search.max_depth');
});
