import { expect, test, vi } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { HotSegments } from '../../documents/read/hot-segments.ts';
import { rawSegments } from '../../documents/read/raw-segments.ts';
import { openWorld } from '../support/world.ts';

test('a segment that is asked for often answers as the worker does, and follows later changes', async () => {
  const { records, dataset, reader, tasks } = await openWorld({ policy: defaultDataset('json').policy });
  const hot = new HotSegments(reader, 1_000_000);
  const taskFor = async (id) => ({ segments: rawSegments(await dataset.snapshot()), ids: [id], withSource: true });
  await records.write(
    dataset,
    ['a', 'b', 'c'].map((id) => ({ action: 'index', id, source: { id, list: [1, 'x'] }, routing: 'r' })),
  );

  const first = await taskFor('a');
  expect(await hot.find(first)).toBeNull();
  await vi.waitUntil(() => hot.find(first), { interval: 1, timeout: 60_000 });
  const [expected] = await tasks.findRecords(first);
  expect(await hot.find(first)).toMatchObject([{ ...expected, sourceText: JSON.stringify(expected.source) }]);

  await records.write(dataset, [
    { action: 'delete', id: 'a' },
    { action: 'index', id: 'b', source: {} },
  ]);
  expect(await hot.find(await taskFor('a'))).toEqual([]);
  expect(await hot.find(await taskFor('b'))).toBeNull();
  expect(await hot.find(await taskFor('c'))).toMatchObject([{ source: { id: 'c' } }]);
});
