import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileLucene } from '../../../elastic/lucene/compile.ts';
import { context, refusal, show } from '../dsl/fixtures.ts';

test.each([
  ['*', 'all'],
  ['*:*', 'all'],
  [' ', 'none'],
  ['proto : tcp^2.5', 'proto=tcp'],
  ['port:"443"', 'port=443'],
  ['port:\\-1', 'port=-1'],
  ['port:__empty__', 'none'],
  ['nothing:1', 'none'],
  ['sampled:""', 'none'],
  ['host:a-b+c', 'host=a-b+c'],
  ['host:ANDROID', 'host=ANDROID'],
  ['host:a\\ b\\u0021', 'host=a b!'],
  ['host:"say \\"*\\""', 'host=say "*"'],
  ['src:2001\\:db8\\:\\:1', 'src=2001:db8::1'],
  ['src:"10.0.0.0\\/8"', '10.0.0.0 <= src <= 10.255.255.255'],
  ['geo.\\*:x', 'or(geo.city=x, geo.country=x)'],

  ['src:*', 'has(src)'],
  ['@timestamp:*', 'all'],
  ['_exists_:(src OR "port")', 'or(has(src), has(port))'],
  ['host:edge*', 'host^=edge'],
  ['host:*\\*?', 'host~/(?s).*\\*./'],
  ['host:/a\\/[b-d]+/', 'host~/(?s)a/[b-d]+/'],

  ['port:[1 TO 5}', '1 <= port <= 4'],
  ['port:{-5 TO *]', '-4 <= port'],
  ['port:[* TO *]', 'has(port)'],
  ['port:(>=10 AND <20)', 'and(10 <= port, port <= 19)'],
  ['host:["a b" TO c]', 'a b <= host <= c'],
  ['host:">a"', 'host=>a'],
  ['seen:[2025-01-01T10:00:00Z TO now/d}', '2025-01-01T10:00:00.000Z <= seen <= 2026-01-14T23:59:59.999Z'],

  ['proto:a host:b', 'or(proto=a, host=b)'],
  ['proto:a && host:b', 'and(proto=a, host=b)'],
  ['proto:("a" OR b || c)', 'proto=a|b|c'],
  ['proto:(a OR host:b)', 'or(proto=a, host=b)'],
  ['proto:(a b)', 'proto=a b'],
  ['proto:(a b c OR d)', 'proto=a b|c|d'],
  ['proto:a AND host:b OR port:1', 'and(proto=a, host=b)'],
  ['proto:a OR host:b AND port:1', 'and(host=b, port=1)'],
  ['(proto:a OR host:b) AND port:1', 'and(or(proto=a, host=b), port=1)'],
  ['+proto:a host:b', 'proto=a'],
  ['proto:a OR NOT host:b', 'and(proto=a, not(host=b))'],
  ['-proto:a AND !host:""', 'and(not(proto=a), not(host=))'],
  ['((!(_exists_:host)) OR host:a)', 'or(host=a, not(has(host)))'],
  ['-nothing:1', 'all'],
  ['tcp', 'or(proto=tcp, host=tcp, geo.city=tcp, geo.country=tcp, mixed=tcp)'],
])('%s is %s', (text, expected) => {
  expect(show(compileLucene(text, context))).toBe(expected);
});

test.each([
  ['proto:a host:b', { defaultOperator: 'and' }, 'and(proto=a, host=b)'],
  ['proto:a OR host:b', { defaultOperator: 'and' }, 'or(proto=a, host=b)'],
  ['proto:a host:b OR port:1', { defaultOperator: 'and' }, 'proto=a'],
  ['*', { defaultFields: ['host'] }, 'has(host)'],
  ['>5', { defaultFields: ['port'] }, '6 <= port'],
  ['- a', { defaultFields: ['host'] }, 'host=-|a'],
  ['a', { defaultFields: ['host', 'port'], lenient: true }, 'host=a'],
  ['seen:>=2025-01-01', { zone: '+02:00' }, '2024-12-31T22:00:00.000Z <= seen'],
])('%s with %o is %s', (text, options, expected) => {
  expect(show(compileLucene(text, context, options))).toBe(expected);
});

test('a bare word skips the fields that cannot hold it, even when not lenient', () => {
  expect(show(compileLucene('10.0.0.1', context, { lenient: false }))).toMatch(/mixed=10.0.0.1, src=10.0.0.1\)$/);
});

test.each([
  ['proto:', {}, 'character 7: expected a value but found the end'],
  ['AND a', {}, 'character 1: expected a value but found [AND]'],
  ['a OR OR b', {}, 'character 6: expected a value'],
  ['port:-1', {}, 'character 6: expected a value but found [-]'],
  ['(a', {}, 'character 3: expected a closing parenthesis'],
  ['a)', {}, 'character 2: this parenthesis was never opened'],
  ['host:"a', {}, 'character 6: this quote is not closed'],
  ['src:10.0.0.0/8', {}, 'character 13: this slash opens'],
  ['src:2001:db8::1', {}, 'character 9: this colon'],
  ['port:[1 5]', {}, 'character 9: expected [TO]'],
  ['a^', {}, 'expected a number'],
  ['host:edge~1', {}, 'fuzzy search'],
  ['"a b"~2', {}, 'proximity search'],
  ['host:/a&b/', {}, 'intersection operator'],
  ['_tier:1', {}, 'metadata field'],
  ['_exists_:[a TO b]', {}, 'takes the name of a field'],
  ['port:http', { lenient: false }, 'is not a number'],
  ['port:8*', { defaultFields: ['host'] }, 'need a keyword field'],
  ['host:*a', { allowLeadingWildcard: false }, 'begins with a wildcard'],
])('%s with %o is refused: %s', (text, options, reason) => {
  expect(refusal(() => compileLucene(text, context, options))).toContain(reason);
});

test.each([
  ['may nest 100 deep', '('.repeat(100_000)],
  ['may expand to 16384 tests', 'host:a '.repeat(20_000)],
  ['may have 500000 characters', 'a'.repeat(500_001)],
  ['a pattern may have 1000 characters', 'a?'.repeat(200_000)],
  ['quote is not closed', `"${'\\a'.repeat(200_000)}`],
  ['accepted', `host:${'a'.repeat(400_000)}`],
])('a huge query: %s', (outcome, text) => {
  expect(refusal(() => compileLucene(text, context))).toContain(outcome);
});

test('whatever the text, only a WeirError is thrown', () => {
  const fields = context.fields.names().map((name) => `${name}:`);
  const words = ['AND', 'OR', 'NOT', ' TO ', '_exists_:', 'now', '||', '1e999', '2025', '10.0.0.1', '\\u00', '\ud800'];
  const pieces = fc.constantFrom(...fields, ...words, ...'a1dy.,   ()[]{}"/\\*?+-!^~<>=:&|\n😀');
  const joined = fc.array(pieces, { maxLength: 12 }).map((parts) => parts.join(''));
  const texts = fc.oneof(
    joined,
    joined.map((text) => `host:/${text}/`),
    joined.map((text) => `seen:"now${text}"`),
    fc.string({ unit: 'binary' }),
  );
  const outcomes = fc
    .sample(texts, { seed: 1, numRuns: 10_000 })
    .map((text) => refusal(() => compileLucene(text, context)));
  const accepted = outcomes.filter((outcome) => outcome === 'accepted').length;
  expect(accepted).toBeGreaterThan(1000);
  expect(accepted).toBeLessThan(9000);
});
