import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readRuns, saveRuns, summarize } from '../../bench/summary.ts';

function run(figures, rest = {}) {
  const table = { title: 'Import', columns: Object.keys(figures), rows: [['Seconds', ...Object.values(figures)]] };
  return { workload: '10 rows.', machine: 'a laptop', time: '2026-01-01T00:00:00Z', tables: [table], ...rest };
}

function newFile() {
  const folder = mkdtempSync(join(tmpdir(), 'weir-runs-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return join(folder, 'runs.json');
}

test('each figure is the median of its runs, with its range; a ratio is not taken between medians', () => {
  const runs = [
    run({ Weir: 100, Peer: 200, Ratio: 2 }, { notes: ['Warm.'] }),
    run({ Weir: 9, Peer: 90, Ratio: 10 }, { notes: ['Warm.'] }),
    run({ Weir: 20, Peer: 20, Ratio: 1 }, { notes: ['Warm.'] }),
  ];
  expect(summarize(runs).split('\n')).toEqual([
    '10 rows. The median of 3 runs, with the range, on a laptop.',
    '',
    '| Import | Weir | Peer | Ratio |',
    '| --- | --- | --- | --- |',
    '| Seconds | 20.0 (9.00–100) | 90.0 (20.0–200) | 2.00 (1.00–10.0) |',
    '',
    'Warm.',
  ]);
});

test.each([
  { figures: [5], cell: '5.00' },
  { figures: [0, 0, 0], cell: '0.00' },
  { figures: [1, 2, 4, 8], cell: '3.00 (1.00–8.00)' },
  { figures: [1, null, 3], cell: '2.00 (1.00–3.00; 2 runs)' },
  { figures: [null, null], cell: '' },
])('$figures reads "$cell"', ({ figures, cell }) => {
  expect(summarize(figures.map((Weir) => run({ Weir })))).toContain(`| Seconds | ${cell} |`);
});

test('a peer that only some runs have keeps its column, and says how many', () => {
  const summary = summarize([run({ Weir: 1, Ratio: 3 }), run({ Weir: 1, Slow: 7, Ratio: 3 })]);
  expect(summary).toContain('| Import | Weir | Slow | Ratio |');
  expect(summary).toContain('| Seconds | 1.00 | 7.00 (1 run) | 3.00 |');
});

test.each([{ workload: '20 rows.' }, { machine: 'a server' }])('runs that differ in %o are kept apart', (other) => {
  const [first, second] = [run({ Weir: 1 }), run({ Weir: 2 }, other)];
  expect(summarize([first, second])).toBe(`${summarize([first])}\n\n${summarize([second])}`);
});

test('a label that a table has twice is refused', () => {
  const tables = [{ title: 'Import', columns: ['Weir'], rows: [1, 2].map((figure) => ['Seconds', figure]) }];
  expect(() => summarize([run({}, { tables })])).toThrow('"Seconds" twice');
});

test('runs saved at different times are read back together', () => {
  const [file, runs] = [newFile(), [run({ Weir: 1.23456, Peer: null }), run({ Weir: 2 })]];
  for (const each of runs) saveRuns(file, [each]);
  expect(readRuns(file)).toEqual(runs);
});

test('a file that holds something else is left as it is', () => {
  const file = newFile();
  writeFileSync(file, '{"name": "weir"}');
  expect(() => saveRuns(file, [])).toThrow(`${file} does not hold runs`);
  expect(readFileSync(file, 'utf8')).toBe('{"name": "weir"}');
});
