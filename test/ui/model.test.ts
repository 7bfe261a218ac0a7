import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { narrowed, typedWordAt } from '../../ui/explore/model/lucene.ts';
import { toCsv } from '../../ui/format/csv.ts';
import { shellWord } from '../../ui/format/curl.ts';
import { formatQuantity } from '../../ui/format/units.ts';
import { searchOf, viewOf } from '../../ui/state/view.ts';
import { parseExactly } from '../../ui/weir/client.ts';

test.each([
  [0, '0 bit/s'],
  [0.25, '0.25 bit/s'],
  [999_600, '1 Mbit/s'],
  [1_200_000_000, '1.2 Gbit/s'],
])('%d reads %s', (value, text) => expect(formatQuantity(value, 'bit/s')).toBe(text));

test.each([
  ['a,"b"', '"a,""b"""'],
  ['=1+1', "'=1+1"],
  [' @SUM(A1)', "' @SUM(A1)"],
  ['-1+2', "'-1+2"],
  ['a;=1', '"a;=1"'],
  [-5, '-5'],
  [null, ''],
])('the cell %j is written %s', (cell, field) => expect(toCsv([[cell]])).toBe(`${field}\r\n`));

test('a shell takes a quoted word literally', () => {
  const word = `it's "$HOME" \`echo a\` $(echo b) \\ !\n$'x'`;
  expect(execFileSync('sh', ['-c', `printf %s ${shellWord(word)}`], { encoding: 'utf8' })).toBe(word);
});

test('only integers that would be rounded become strings', () => {
  const text = '[9007199254740993, 9007199254740991, 0.12345678901234567, "\\" 9007199254740993"]';
  expect(parseExactly(text)).toEqual(['9007199254740993', 2 ** 53 - 1, 0.12345678901234566, '" 9007199254740993']);
});

test.each([{}, { by: [] }, { by: ['a,b', 'c'], filter: 'x:"1 & 2" #', live: true, chart: 'sankey' }])(
  'the view %j survives its URL',
  (changes) => {
    const view = { ...viewOf(''), ...changes };
    expect(viewOf(searchOf(view))).toEqual(view);
  },
);

test.each([
  ['', ['::1', 443], true, 'ip:"::1" AND port:443'],
  ['a:1 OR a:2', ['::1', null], false, '(a:1 OR a:2) AND NOT (ip:"::1" AND NOT _exists_:port)'],
  ['ip:"::1"', ['::1', 443], true, 'ip:"::1" AND port:443'],
  ['ip:"::1" AND port:443', ['::1', 443], true, 'ip:"::1" AND port:443'],
  ['NOT (a:1 AND port:1 AND b:1)', ['::1', 1], true, 'NOT (a:1 AND port:1 AND b:1) AND ip:"::1" AND port:1'],
])('%j narrowed to %j, keeping: %s', (filter, key, keep, result) => {
  const by = [
    { name: 'ip', type: 'ip' },
    { name: 'port', type: 'long' },
  ];
  expect(narrowed(filter, by, key, keep)).toBe(result);
});

test.each([
  ['a:1 AND -po', { prefix: 'po', start: 9 }],
  ['(ip_src:"2001:db', { field: 'ip_src', prefix: '2001:db', start: 8 }],
  ['a:"b c" ', { prefix: '', start: 8 }],
  ['a:"b c" AND d:', { field: 'd', prefix: '', start: 14 }],
])('at the end of %j one types %j', (filter, typing) => {
  expect(typedWordAt(filter, filter.length)).toEqual({ ...typing, end: filter.length });
});

test('a group of a list is narrowed to its whole value, and not to every list with that element', () => {
  expect(narrowed('', [{ name: 'as_path', type: 'keyword', isList: true }], ['3356'], true)).toBe(
    'as_path.keyword:3356',
  );
});
