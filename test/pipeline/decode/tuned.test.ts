import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { RecordParser } from '../../../pipeline/decode/record-parser.ts';
import { MAX_FIELDS } from '../../../pipeline/limits.ts';
import { forAll } from '../../storage/property.ts';
import { rowsOf } from '../../storage/tables.ts';
import { anyDocumentLines, anyGoflow2Lines, anyLines } from './any-lines.ts';
import { decode, kafkaChunk, linesChunk } from './decoding.ts';

afterEach(() => void vi.restoreAllMocks());

/** Requires both paths to give the same, and returns how many of the stored records the general parser never saw. */
function compare(chunks, options = {}) {
  const parse = vi.spyOn(RecordParser.prototype, 'parse');
  const [general, tuned] = [false, true].map((tuned) => {
    parse.mockClear();
    const { records, deadLetters, outcomes } = decode(chunks, { ...options, tuned });
    const result = { records: rowsOf(records), deadLetters: rowsOf(deadLetters), outcomes };
    return { result, parsed: parse.mock.calls.length };
  });
  expect(tuned.result).toEqual(general.result);

  const { records, deadLetters, outcomes } = tuned.result;
  const total = (count) => outcomes.reduce((sum, { tally }) => sum + tally[count], 0);
  for (const { tally } of outcomes) expect(tally.read).toBe(tally.stored + tally.skipped + tally.rejected);
  expect([records.length, deadLetters.length]).toEqual([total('stored'), total('rejected')]);
  return { stored: records.length, rejected: deadLetters.length, scanned: general.parsed - tuned.parsed };
}

const inGroupsOf = (size, lines) =>
  Array.from({ length: Math.ceil(lines.length / size) }, (_, at) => lines.slice(at * size, (at + 1) * size));
/** The last line feed is left out of every other group. */
const joined = (lines, index) => Buffer.concat(lines).subarray(0, index % 2 ? -1 : undefined);
/** A message that does not start with a brace is judged as a whole, before either path sees its lines. */
const unindented = (message) => message.subarray(message[0] === 0x20 ? 1 : 0);

const FRAMINGS = [
  {
    framing: 'files',
    frame: (groups) => groups.map((lines, index) => linesChunk(joined(lines, index), { line: 1 + 100 * index })),
  },
  {
    framing: 'Kafka messages',
    frame: (groups) => [
      kafkaChunk(groups.map((lines, index) => ({ value: unindented(joined(lines, index)), time: index }))),
    ],
  },
];

describe.each(FRAMINGS)('in $framing, the tuned path and the general parser agree', ({ frame }) => {
  test.each([
    { name: 'pmacct', any: anyLines, runs: 200, input: {} },
    { name: 'goflow2', any: anyGoflow2Lines, runs: 80, input: {} },
    { name: 'json', any: anyDocumentLines, runs: 80, input: { format: 'json' } },
    {
      name: 'private json',
      any: anyDocumentLines,
      runs: 80,
      input: { format: 'json', timeField: 'at', idField: 'id', drop: ['note'], mask: { fields: ['client'] } },
    },
  ])('on any lines of $name', async ({ any, runs, input }) => {
    const seen = { stored: 0, rejected: 0, scanned: 0 };
    await forAll(
      fc.tuple(any, fc.constantFrom(1, 3, 1000)),
      ([lines, size]) => {
        const counts = compare(frame(inGroupsOf(size, lines)), {
          timezone: 'Europe/Berlin',
          input,
          formatOptions: { metrics: ['size'], expires: true },
        });
        for (const key of Object.keys(seen)) seen[key] += counts[key];
      },
      runs,
    );
    expect(seen.scanned).toBeGreaterThan(seen.stored / (input.format ? 4 : 2));
    expect(seen.rejected).toBeGreaterThan(seen.stored / 20);
  });

  test.each([
    { name: 'more rows than are staged at once', count: 2100, padding: () => 0, size: 2100 },
    { name: 'one line at a time across windows', count: 1100, padding: (index) => 300 + (index % 7), size: 1 },
    { name: 'lines across windows', count: 700, padding: (index) => 1000 + index, size: 700 },
    { name: 'lines longer than a window', count: 40, padding: (index) => (index % 13 ? 20_000 : 300_000), size: 40 },
  ])('on $name', ({ count, padding, size }) => {
    const lines = Array.from({ length: count }, (_, index) => {
      const address = index === 1500 ? '' : `10.0.${index >> 8}.${index & 255}`;
      return Buffer.from(
        `{"ip_src": "${address}", "note": "${'x'.repeat(padding(index))}", "bytes": ${index ** 3}}\r\n`,
      );
    });
    const { stored, scanned } = compare(frame(inGroupsOf(size, lines)));
    expect(stored).toBe(count);
    expect(scanned).toBeGreaterThan(0.8 * count);
  });
});

test('they agree wherever in a line the window ends', () => {
  const line = '{"bytes": 1234, "label": "ab"}\r\n';
  const filler = (length) => `{"bytes": 1, "label": "${'x'.repeat(length - 26)}"}\n`;
  for (let inside = 0; inside <= line.length; inside++) {
    // The window opens at the second line, since the first is where the layout is learnt.
    const { stored, scanned } = compare([linesChunk(line + filler(256 * 1024 - inside) + line + line)]);
    expect([stored, scanned]).toEqual([4, 3]);
  }
});

test('they agree when there are more layouts than the scanner keeps', () => {
  const lines = Array.from({ length: 120 }, (_, index) => `{"bytes": 1, "key${index % 40}": ${index}}`);
  expect(compare([linesChunk(lines.join('\n'))])).toEqual({ stored: 120, rejected: 0, scanned: 2 * 16 });
});

test('they agree at the limit on fields', () => {
  const fieldNames = Array.from({ length: MAX_FIELDS }, (_, index) => `junk${index}`);
  const lines = '{"junk0": 1, "ip_src": ""}\n{"junk0": 1, "ip_src": "::1"}';
  expect(compare([linesChunk(lines)], { fieldNames })).toEqual({ stored: 2, rejected: 0, scanned: 1 });
});

test('a line with a great many keys is not worth the memory of a layout', () => {
  const line = JSON.stringify({
    bytes: 1,
    ...Object.fromEntries(Array.from({ length: 5000 }, (_, index) => [`key${index}`, null])),
  });
  expect(compare([linesChunk(`${line}\n${line}`)])).toEqual({ stored: 2, rejected: 0, scanned: 0 });
});
