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

test('churn is the share of flows whose remote address is new', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'weir-workload-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const remoteAddresses = async (churn) => {
    const file = join(folder, `${churn}.jsonl`);
    await writeFlows(file, { rows: 4000, seed: 7, churn });
    const lines = readFileSync(file, 'utf8').trim().split('\n');
    const flows = lines.map((line) => JSON.parse(line));
    return new Set(flows.map((flow) => (flow.as_src === 64_500 ? flow.ip_dst : flow.ip_src))).size;
  };
  const [none, quarter, all] = [await remoteAddresses(0), await remoteAddresses(0.25), await remoteAddresses(1)];
  expect(all).toBeGreaterThan(3990);
  expect((quarter - none) / (all - none)).toBeCloseTo(0.3, 1);
});
