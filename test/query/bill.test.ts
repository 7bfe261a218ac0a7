import { expect, test } from 'vitest';
import { peaksOf } from '../../query/bill/peaks.ts';
import { findSilences } from '../../query/bill/silence.ts';
import { answerBillQuestion, BILL_QUESTION } from '../../runtime/bill.ts';
import { MINUTE } from '../../values/time.ts';
import { flow, openWorld, policyWith } from '../support/world.ts';

const STEP = 5 * MINUTE;
const range = (start, end, stride = 1) =>
  Array.from({ length: Math.ceil((end - start) / stride) }, (_, at) => start + at * stride);

test.each([
  ['scattered', 8640, (at) => 1 + ((at * 7919) % 10_007)],
  ['high only where it probes', 8640, (at) => (at % 32 === 0 ? 1e6 + at : 1 + at)],
  ['equal', 8640, () => 7],
  ['negative', 8640, (at) => -1 - at],
  ['busy for exactly 5%', 432, (at) => 1 + at],
  ['busy for one step more', 433, (at) => 1 + at],
  ['silent', 0, () => 0],
])('the percentile of 8,640 steps is the 433rd highest: %s', (_, busy, amountAt) => {
  const amounts = range(0, busy).map(amountAt);
  const sorted = [...amounts, ...Array(8640 - busy).fill(0)].sort((a, b) => b - a);
  expect(peaksOf(Float64Array.from(amounts), 8640)).toEqual({ p95: sorted[432], peak: sorted[0] });
});

test.each([
  ['steady', range(0, 1000), []],
  ['steady with a hole', [...range(0, 500), ...range(501, 1000)], [[500, 501]]],
  [
    'late and early',
    range(2, 999),
    [
      [0, 2],
      [999, 1000],
    ],
  ],
  ['sparse', range(3, 1000, 6), []],
  ['sparse with an outage', [...range(0, 301, 6), ...range(400, 1000, 6)], [[301, 400]]],
  [
    'silent for over a day, as usual',
    [0, 500, 999],
    [
      [1, 500],
      [501, 999],
    ],
  ],
  ['never heard', [], [[0, 1000]]],
])('silences of an exporter that is %s', (_, steps, expected) => {
  const silences = findSilences(steps, { start: 0, end: 1000 * STEP, step: STEP });
  expect(silences.map(({ start, end }) => [start / STEP, end / STEP])).toEqual(expected);
});

test('series that two threads have collected add up bucket by bucket', async () => {
  const start = Date.parse('2026-02-01T00:00:00Z');
  const world = await openWorld({
    policy: policyWith({ views: {}, retention: { raw: null } }),
    clock: { now: Date.parse('2026-03-02') },
  });
  const bytesOf = (iface, step) => 1 + ((step * 7919 * iface) % 10_007);
  const steps = range(0, 8064);
  // Each batch has the interfaces in another order, and together they have enough rows to be shared out.
  for (const interfaces of [range(1, 8), range(1, 8).reverse()]) {
    await world.ingest(
      steps.flatMap((step) =>
        interfaces.map((iface_in) => flow(start + step * STEP, { iface_in, bytes: bytesOf(iface_in, step) })),
      ),
    );
  }
  const question = BILL_QUESTION.parse({ month: '2026-02', by: ['iface_in'] });
  const { rows } = await answerBillQuestion(world.runtime, { datasets: [world.dataset] }, question);
  const p95Of = (iface) => steps.map((step) => (2 * bytesOf(iface, step) * 8) / 300).sort((a, b) => b - a)[403];
  expect(new Map(rows.map(({ key, p95 }) => [key[0], p95]))).toEqual(
    new Map(range(1, 8).map((iface) => [iface, p95Of(iface)])),
  );
});
