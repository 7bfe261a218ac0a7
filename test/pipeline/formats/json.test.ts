import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadSettings } from '../../../config/load.ts';
import { findColumn, rowTimes } from '../../../storage/columns/table.ts';
import { recordId } from '../../../storage/records/record.ts';
import { LITERALS } from '../../../storage/schema/system-fields.ts';
import { parseJson, printJson } from '../../../values/json.ts';
import { DAY, formatTime } from '../../../values/time.ts';
import { forAll } from '../../storage/property.ts';
import { openWorld } from '../../support/world.ts';
import { decode, linesChunk, NOW, sourcesOf } from '../decode/decoding.ts';
import { statusOf, storedRecords, worldWith } from '../stored.ts';

function read(documents, input = {}) {
  const text = documents.map((document) => printJson(document)).join('\n');
  const options = { timezone: 'Europe/Berlin', formatOptions: { metrics: ['size'], expires: false } };
  return decode([linesChunk(text)], { ...options, input: { format: 'json', ...input } });
}

const WEB = 'dd/MMM/yyyy:HH:mm:ss Z';

test.each([
  ['2025-10-10T20:55:36Z'],
  ['2025-10-10T20:55:36.000000Z'],
  ['2025-10-10T13:55:36.0-07:00'],
  ['2025-10-10 22:55:36'],
  [1760129736],
  ['1760129736000'],
  [1760129736000000],
  [1760129736000000000n],
  [1760129736, 'epoch_second'],
  ['10/Oct/2025:13:55:36 -0700', WEB],
  ['10/Oct/2025:20:55:36 Z', WEB],
  ['10.10.2025 22:55:36', 'dd.MM.yyyy HH:mm:ss'],
])('the time %s is read, and comes back as written without a literal', (at, timeFormat = undefined) => {
  const documents = [{ event: { at } }];
  const { records } = read(documents, { timeField: 'event.at', timeFormat });
  expect(formatTime(rowTimes(records)[0])).toBe('2025-10-10T20:55:36.000Z');
  expect(sourcesOf(records)).toEqual(documents);
  expect(findColumn(records, LITERALS)).toBeUndefined();
});

test.each([
  ['bad-time', { '@timestamp': 20251010 }, {}],
  ['bad-time', { '@timestamp': '1355' }, {}],
  ['bad-time', { '@timestamp': '2025-02-30' }, {}],
  ['bad-time', { '@timestamp': 1760129736 }, { timeFormat: WEB }],
  ['bad-time', { a: [{ at: 1760129736 }, { at: 1760129737 }] }, { timeField: 'a.at' }],
  ['reserved-field', { _id: 'a' }, {}],
  ...[{}, { id: '' }, { id: null }, { id: ['a'] }, { id: 'é'.repeat(257) }].map((each) => [
    'bad-id',
    each,
    { idField: 'id' },
  ]),
])('%s: %j', (reason, document, input) => {
  expect(read([document], input).outcomes[0].examples).toMatchObject([{ reason }]);
});

test('id_field gives the id', () => {
  const { records } = read([{ 'a.id': 'x' }, { 'a.id': 'y' }, { a: { id: 9007199254740993n } }], { idField: 'a.id' });
  expect([0, 1, 2].map((row) => recordId(records, row))).toEqual(['x', 'y', '9007199254740993']);
});

test('a document without a time gets that of its message, and does not show it', () => {
  const { records } = read([{ a: 1 }]);
  expect([rowTimes(records)[0], sourcesOf(records)]).toEqual([NOW, [{ a: 1 }]]);
});

test('any documents come back equal, however their times are written', () => {
  const time = fc.oneof(
    fc.constantFrom(null, '', '2025-W41-5', '2025-10-26 02:30:00', '2025-03-30T02:30', '2016-12-31T23:59:60Z'),
    fc.stringMatching(/^(19|20)\d\d-0[1-9]-1\d([T ]1\d:[0-5]\d(:[0-5]\d([.,]\d{1,9})?)?(Z|[+-]0\d(:?30)?)?)?$/),
    fc.stringMatching(/^1\d{9}(\.\d{1,6}|\d{3}|\d{6}|\d{9})?$/).chain((text) => fc.constantFrom(text, parseJson(text))),
  );
  const size = fc.constantFrom('12', '012', '1.50', '-', '-0', 12, '9007199254740993', '9'.repeat(30), ['1', 2]);
  const document = fc.record({ '@timestamp': time, at: time, size }, { requiredKeys: [] });
  return forAll(
    fc.tuple(fc.array(document, { minLength: 1 }), fc.constantFrom('at', undefined)),
    ([all, timeField]) => {
      expect(sourcesOf(read(all, { timeField }).records)).toEqual(all);
    },
  );
});

test('a dataset that never expires takes any time, and a field that changes its type', async () => {
  const world = await worldWith({ format: 'json', time_field: 'at' });
  const documents = [{ at: '2999-01-01', v: 1 }, { at: '1901-01-01', v: 'one' }, { v: { is: true } }, { v: [1.5] }];
  await world.ingest(documents);
  await world.maintain();
  expect(await storedRecords(world)).toEqual(documents);
});

test("a web server's log goes through views, tiers and retention", async () => {
  const { datasets } = await loadSettings({ file: 'config/web-logs.yaml' });
  const world = await openWorld({ policy: datasets.web.policy, clock: { now: Date.parse('2025-10-12T00:00:00Z') } });
  const text = readFileSync('samples/web-access.jsonl', 'utf8');
  const missing = text
    .trim()
    .split('\n')
    .map(parseJson)
    .filter(({ status }) => status === 404);
  const sent = missing.reduce((sum, line) => sum + Number(line.body_bytes_sent), 0);
  await world.ingest(text);

  for (const [days, tier] of [
    [0, 'raw'],
    [30, '1h'],
    [1000, '1d'],
  ]) {
    world.clock.now += days * DAY;
    await world.maintain();
    const request = {
      size: 0,
      query: { term: { status: 404 } },
      aggs: { sent: { sum: { field: 'body_bytes_sent' } } },
    };
    expect((await world.search(request, { tier })).aggregations.sent.value).toBe(sent);
  }
  const kept = (await statusOf(world)).tiers.filter(({ rows }) => rows > 0);
  expect(kept.map(({ tier }) => tier)).toEqual(['1d', '1d']);
});
