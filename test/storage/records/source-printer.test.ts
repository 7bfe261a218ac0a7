import { readFile } from 'node:fs/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { defaultDataset } from '../../../config/defaults.ts';
import { TextWriter } from '../../../storage/columns/text-writer.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { recordSource } from '../../../storage/records/record.ts';
import { SourcePrinter } from '../../../storage/records/source-printer.ts';
import { parseJson, printJson } from '../../../values/json.ts';
import { sample } from '../../support/weir.ts';
import { openWorld } from '../../support/world.ts';

/** Resolves to how many records it compared. */
async function compare(format, records) {
  const { policy } = defaultDataset(format);
  const world = await openWorld({ policy: { ...policy, views: [], retention: { ...policy.retention, raw: null } } });
  await world.ingest(records);
  let compared = 0;
  for (const segment of segmentsOf(await world.dataset.snapshot(), 'raw')) {
    const table = await world.reader.read(segment);
    const printer = new SourcePrinter(table);
    for (let row = 0; row < table.rows; row++, compared++) {
      const writer = TextWriter.withCapacity(0);
      printer.print(row, writer);
      expect(printJson(parseJson(writer.finish().toString()))).toBe(printJson(recordSource(table, row)));
    }
  }
  return compared;
}

test.each([
  ['pmacct', 'default.json'],
  ['pmacct', 'big-counters.json'],
  ['pmacct', 'epoch-secs.json'],
  ['pmacct', 'wide.json'],
  ['json', 'web-access.jsonl'],
])('prints what is rebuilt from %s records in %s', async (format, name) => {
  expect(await compare(format, await readFile(sample(name), 'utf8'))).toBeGreaterThan(0);
});

test('prints values that are too many to remember', async () => {
  const records = Array.from({ length: 5000 }, (_, at) => ({ ip_src: `2001:db8::${at}`, label: `"é${at}`, bytes: at }));
  expect(await compare('pmacct', records)).toBe(records.length);
});

test('prints values that it remembers', async () => {
  const records = Array.from({ length: 200 }, (_, at) => ({
    ip_src: `192.0.2.${at % 3}`,
    label: `"é${at % 2}`,
    bytes: 1,
  }));
  expect(await compare('pmacct', records)).toBe(records.length);
});

test('prints what is rebuilt from any documents', async () => {
  const key = fc.constantFrom('a', 'b', 'a.b', '1', 'q"', '@timestamp');
  const times = fc.constantFrom('2026-03-27T10:00:00+02:00', '2026-03-27T10:00:00.000Z', 1774605600);
  const leaf = fc.oneof(fc.jsonValue({ maxDepth: 0 }), fc.bigInt(-(2n ** 70n), 2n ** 70n), times);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, leaf, fc.array(tie('value'), { maxLength: 3 }), fc.dictionary(key, tie('value'))),
  }));
  let compared = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(fc.dictionary(key, value), { minLength: 1 }), async (documents) => {
      compared += await compare('json', documents);
    }),
  );
  expect(compared).toBeGreaterThan(100);
});
