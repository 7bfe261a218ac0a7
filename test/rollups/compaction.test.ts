import { expect, test } from 'vitest';
import { compactJob } from '../../rollups/jobs/compact.ts';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { openWorld, policyWith, START } from '../support/world.ts';

test.each([
  { tier: 'raw', count: 3, rows: 60_000, span: MINUTE, merged: true },
  { tier: 'raw', count: 3, rows: 150_000, span: MINUTE, merged: false },
  { tier: 'raw', count: 600, rows: 150_000, span: MINUTE, merged: true }, // the log would grow long
  { tier: 'raw', count: 600, rows: 300_000, span: MINUTE, merged: false },
  { tier: '1h', count: 3, rows: 150_000, span: 6 * HOUR, merged: false },
  { tier: '1d', count: 3, rows: 150_000, span: DAY, merged: true }, // their keys repeat
])('$count segments of $rows rows in $tier are merged: $merged', async ({ tier, count, rows, span, merged }) => {
  const { dataset } = await openWorld({ policy: policyWith({ views: { sources: { by: ['ip_src'] } } }) });
  const state = await dataset.snapshot();
  const collection = state.rollups.find((rollup) => rollup.tier === tier)?.id ?? 'raw';
  const start = START - (START % DAY);
  const sizes = { rows, bytes: 20 * rows, decodedBytes: 40 * rows };
  const segment = { collection, ...sizes, start, end: start + span, arrivedAt: START, foldedThrough: 9 };
  const segments = new Map(Array.from({ length: count }, (_, at) => [`${at}`, { ...segment, file: `${at}` }]));
  const jobs = compactJob.due({ ...state, segments }, { now: START, hurryUntil: START, taken: new Set() });
  expect(jobs.length > 0).toBe(merged);
});
