import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { writeFlows } from '../../bench/workload/flows.ts';

test('a seed gives the same bytes as ever, so that old figures stay comparable', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'weir-workload-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'flows.jsonl');

  expect(await writeFlows(file, { rows: 5000, seed: 7 })).toEqual({ rows: 5000, bytes: 31_370_299, packets: 57_306 });
  expect(createHash('sha256').update(readFileSync(file)).digest('hex')).toBe(
    '58180df6d92e7b57050ee581bb326a6bd21d8b050b758799fbdb908caabc5178',
  );
});
