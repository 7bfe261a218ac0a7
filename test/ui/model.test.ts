import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { fieldsIn, narrowed, typingAt, unfitValue } from '../../ui/explore/model/lucene.ts';
import { percentile } from '../../ui/explore/model/peaks.ts';
import { chooseStep } from '../../ui/explore/model/range.ts';
import { peakGrids } from '../../ui/explore/model/resolution.ts';
import { toCsv } from '../../ui/format/csv.ts';
import { shellWord } from '../../ui/format/curl.ts';
import { DAY, HOUR, MINUTE } from '../../ui/format/time.ts';
import { formatQuantity } from '../../ui/format/units.ts';
import { searchOf, viewOf } from '../../ui/state/view.ts';
import { parseExactly } from '../../ui/weir/json.ts';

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
  ['a:1 AND -b.keyword:"c:d" (e:[f:1 TO *])', ['a', 'b', 'e']],
  ['NOT _exists_:a OR b\\ c:/d:e/', ['a', 'b c']],
])('%s names the fields %j', (filter, names) => expect(fieldsIn(filter).map(({ name }) => name)).toEqual(names));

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
  ['name:x AND port:https', 'https'],
  ['(port:>=1k)', '1k'],
  ['ip:10.1.*', '10.1.*'],
  ['NOT ip:"10.1/16"', '"10.1/16"'],
  ['port:* port:>=1e3 port:"53" port:\\-1 port:5^2 port:(1 OR 2) port:[1 TO *] _exists_:port', undefined],
  ['ip:10.0.0.1 ip:"2001:DB8::/32" ip:10.0.0.0\\/8 ip:"::ffff:10.0.0.1" name:"port:x"', undefined],
])('in %s the value that its field cannot hold is %s', (filter, marked) => {
  const fields = Object.entries({ ip: 'ip', port: 'long', name: 'keyword' }).map(([name, type]) => ({ name, type }));
  const mistake = unfitValue(filter, fields);
  expect(mistake && filter.slice(mistake.start, mistake.end)).toBe(marked);
});

test.each([
  ['a:1 AND -po', { prefix: 'po', start: 9 }],
  ['(ip_src:"2001:db', { field: 'ip_src', prefix: '2001:db', start: 8 }],
  ['a:"b c" ', { prefix: '', start: 8 }],
  ['a:"b c" AND d:', { field: 'd', prefix: '', start: 14 }],
])('at the end of %j one types %j', (filter, typing) => {
  expect(typingAt(filter, filter.length)).toEqual({ ...typing, end: filter.length });
});

test.each([
  { length: 6 * HOUR, finest: 0, step: 5 * MINUTE },
  { length: 6 * HOUR, finest: HOUR, step: HOUR },
  { length: 30 * DAY, finest: 0, asked: MINUTE, step: HOUR },
])('%j', ({ length, finest, asked, step }) => expect(chooseStep({ from: 0, to: length }, finest, asked)).toBe(step));

test('peaks are taken from the finest whole buckets, without gaps', () => {
  const resolutions = [
    { width: 0, from: 9 * DAY + 10 * MINUTE },
    { width: HOUR, from: 2 * DAY + HOUR },
    { width: DAY, from: -Infinity },
  ];
  expect(peakGrids(resolutions, { from: HOUR, to: 10 * DAY + MINUTE })).toEqual([
    { from: 9 * DAY + HOUR, to: 10 * DAY, step: 5 * MINUTE },
    { from: 3 * DAY, to: 9 * DAY + HOUR, step: HOUR },
    { from: DAY, to: 3 * DAY, step: DAY },
  ]);
});

test('a percentile weighs each bucket by its width', () => {
  const samples = [
    { rate: 1, width: 95 },
    { rate: 9, width: 1 },
    { rate: 5, width: 4 },
  ];
  expect([95, 96, 100].map((percent) => percentile(samples, percent))).toEqual([1, 5, 9]);
});
