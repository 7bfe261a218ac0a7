import { expect, test } from 'vitest';
import { Random } from '../../bench/workload/random.ts';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { flow, openWorld, policyWith } from '../support/world.ts';

const MIDNIGHT = Date.parse('2026-03-02T00:00:00Z');
const SOURCES = { by: ['ip_src'], tiers: ['1h', '1d'] };

/** A dataset that gets flows at a steady rate, each from a new address. */
async function flooded({ retention = {}, sources = SOURCES, perDay = 2400 } = {}) {
  const views = { sources, protocols: { by: ['ip_proto'], tiers: ['1d'] } };
  const policy = policyWith({ retention: { grace: 0, ...retention }, views });
  const world = await openWorld({ policy, clock: { now: MIDNIGHT } });
  const random = new Random(1);
  const address = () => [11, random.below(256), random.below(256), random.below(256)].join('.');
  const status = () => world.runtime.status(world.dataset);
  return {
    ...world,
    status,
    tier: async (view, tier) => (await status()).tiers.find((each) => each.view === view && each.tier === tier),
    async receive(duration) {
      const start = world.clock.now;
      world.clock.now += duration;
      const times = Array.from({ length: (perDay * duration) / DAY }, (_, index) => start + (index * DAY) / perDay);
      await world.ingest(
        times.map((time) => flow(time, { ip_src: address(), ip_proto: 'udp', bytes: random.below(1500) })),
      );
    },
    async live(days) {
      for (let day = 0; day < days; day++) {
        await this.receive(DAY);
        await world.maintain();
      }
    },
  };
}

test('the size projected after two days is what the tiers take once they are full', async () => {
  const world = await flooded({ retention: { raw: 7 * DAY, '1h': 7 * DAY, '1d': 10 * DAY } });
  await world.live(2);
  const early = (await world.status()).tiers;
  await world.live(10);
  const full = (await world.status()).tiers;
  for (const [index, { view, tier, bytes }] of full.entries()) {
    for (const tiers of [early, full]) {
      expect(Math.abs(tiers[index].projected_bytes / bytes - 1), `${view} at ${tier}`).toBeLessThan(0.2);
    }
  }
});

test('a tier has no figure until its records span an hour and a bucket, and have been rolled up', async () => {
  const world = await flooded();
  const reasons = async () => (await world.status()).tiers.slice(0, 3).map((tier) => tier.not_projected);
  const FEW = 'too little data';
  expect(await reasons()).toEqual([FEW, FEW, FEW]);
  await world.receive(30 * MINUTE);
  await world.maintain();
  expect(await reasons()).toEqual([FEW, FEW, FEW]);
  await world.receive(3 * HOUR);
  expect(await reasons()).toEqual([null, FEW, FEW]);
  await world.maintain();
  expect(await reasons()).toEqual([null, null, FEW]);
});

test('a tier that is kept forever has only a size a day, which one ancient record does not dilute', async () => {
  const world = await flooded({ retention: { '1d': null } });
  await world.live(1);
  const before = await world.tier('sources', '1d');
  expect(before).toMatchObject({ projected_bytes: null, not_projected: 'kept forever' });
  await world.ingest([flow(MIDNIGHT - 400 * DAY, { ip_src: '192.0.2.1' })]);
  await world.maintain();
  expect((await world.tier('sources', '1d')).bytes_per_day / before.bytes_per_day).toBeCloseTo(1, 1);
});

test.each([
  ['suggested for the view with ever more keys', {}, [expect.stringMatching(/^the view "sources" outgrows.*"top: N"/)]],
  ['not suggested while raw data is larger', { raw: 30 * DAY, '1h': DAY, '1d': 2 * DAY }, []],
  ['not suggested where raw data never expires', { raw: null }, []],
])('top is %s', async (_, retention, suggestions) => {
  const world = await flooded({ retention });
  await world.live(1);
  expect((await world.status()).suggestions).toEqual(suggestions);
});

test('a view with top is projected at its size once cut, and gets no suggestion', async () => {
  const retention = { '1d': 30 * DAY };
  const world = await flooded({ retention, sources: { by: ['ip_src'], tiers: ['1d'], top: 300 } });
  await world.live(1);
  const early = await world.tier('sources', '1d');
  expect((await world.status()).suggestions).toEqual([]);
  await world.live(31);
  const full = await world.tier('sources', '1d');
  expect(full.rows).toBeLessThan(15_000);
  for (const { projected_bytes } of [early, full]) expect(Math.abs(projected_bytes / full.bytes - 1)).toBeLessThan(0.4);
});
