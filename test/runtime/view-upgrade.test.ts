import { expect, test } from 'vitest';
import { FORMER_DEFAULT_VIEWS } from '../../config/defaults.ts';
import { ALL } from '../../query/filter/logic.ts';
import { historyOf } from '../../query/top/top-n.ts';
import { planPolicyChange } from '../../storage/datasets/policy-change.ts';
import { DAY, HOUR, MIN_TIME } from '../../values/time.ts';
import { exported, parseLines } from '../admin/export/exporting.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const retention = { grace: 0, '1h': 30 * DAY };
const UPGRADE = START + 5 * DAY;
const bytes = { bytes: { sum: { field: 'bytes' } } };
const since = (time) => ({ range: { '@timestamp': { gte: time } } });
const by = (field, query) => ({ size: 0, query, aggs: { by: { terms: { field }, aggs: bytes } } });
const sums = ({ aggregations }) => aggregations.by.buckets.map((bucket) => [bucket.key, bucket.bytes.value]);

function useConfig({ runtime }, policy) {
  const flows = { ...runtime.settings.datasets.flows, policy };
  runtime.settings = { ...runtime.settings, file: 'weir.yaml', listsDatasets: true, datasets: { flows } };
}

/** Five days of one flow every six hours, as an earlier release recorded them. Only the last day is still raw. */
async function olderDataset(views = FORMER_DEFAULT_VIEWS) {
  const world = await openWorld({ policy: policyWith({ views: {} }) });
  await world.dataset.commit((state) => {
    const { ownViews: _, ...configure } = planPolicyChange(state, policyWith({ retention, views }), START).configure;
    return { configure };
  });
  world.clock.now = UPGRADE;
  const times = Array.from({ length: 20 }, (_, index) => START + index * 6 * HOUR);
  await world.ingest(times.map((time) => flow(time, { iface_in: 1, iface_name_in: 'old', as_src: 7, bytes: 10 })));
  await world.maintain();
  return world;
}

test.each(['no config', 'a config without views'])(
  'with %s, an older dataset gains the views and keeps all',
  async (how) => {
    const world = await olderDataset();
    if (how !== 'no config') useConfig(world, policyWith({ retention }));
    expect((await world.runtime.status(world.dataset)).warnings).toEqual([]);
    await world.runtime.prepare('flows');
    const { policy, notices } = await world.dataset.snapshot();
    expect(policy).toEqual(policyWith({ retention }));
    expect(notices).toEqual([{ at: UPGRADE, policyChange: 1, message: expect.stringContaining('peering, customers') }]);

    const named = { iface_in: 1, iface_name_in: 'new', as_src: 7, bytes: 1000 };
    await world.ingest([START + HOUR, UPGRADE - HOUR, UPGRADE + DAY].map((time) => flow(time, named)));
    const expectWholeHistory = async () => {
      for (const [field, key] of Object.entries({ iface_in: 1, as_src: 7 })) {
        const reply = await world.search(by(field, since(START)));
        expect([sums(reply), reply.weir.exact]).toEqual([[[key, 3200]], true]);
      }
      const rows = parseLines((await exported(world, 'jsonl', { view: 'links', tier: '1h' })).bytes);
      expect(rows.reduce((sum, row) => sum + row.bytes, 0)).toBe(3200);
    };
    await expectWholeHistory();
    world.clock.now += 4 * DAY;
    await world.runtime.prepare('flows');
    await world.maintain();
    await expectWholeHistory();

    const state = await world.dataset.snapshot();
    expect(state.notices).toEqual(notices);
    expect((await world.verify()).problems).toEqual([]);
    expect((await world.runtime.status(world.dataset)).warnings).toEqual([]);
    const history = historyOf([state], { filter: ALL, by: [{ name: 'iface_in', type: 'long' }], metrics: [] });
    expect(history).toContainEqual({ width: HOUR, since: MIN_TIME });

    await expect(world.search(by('iface_name_in', since(START)))).rejects.toThrow(
      /\[iface_name_in\] is complete only from/,
    );
    expect((await world.search(by('iface_name_in'))).weir.exact).toBe(false);
    const recent = await world.search(by('iface_name_in', since(UPGRADE - 12 * HOUR)));
    expect([Object.fromEntries(sums(recent)), recent.weir.exact]).toEqual([{ old: 20, new: 2000 }, true]);
    expect((await exported(world, 'csv', { view: 'links', tier: '1h' })).warnings).toEqual([
      expect.stringMatching(/^view links at 1h did not keep iface_name_in before 2026-03-31/),
    ]);
  },
);

test.each(['no config', 'a config without views'])(
  'with %s, the upgrade waits for room under max_disk',
  async (how) => {
    const world = await olderDataset();
    const { policy, segments } = await world.dataset.snapshot();
    const maxDisk = [...segments.values()].reduce((sum, segment) => sum + segment.bytes, 1000);
    await world.dataset.commit((state) => {
      const limited = { ...policy, retention: { ...policy.retention, maxDisk } };
      const { ownViews: _, ...configure } = planPolicyChange(state, limited, UPGRADE).configure;
      return { configure };
    });
    if (how !== 'no config') useConfig(world, policyWith({ retention: { ...retention, maxDisk } }));
    await world.runtime.prepare('flows');
    await world.maintain();
    expect(await world.dataset.snapshot()).toMatchObject({ segments, notices: [] });
    expect((await world.runtime.status(world.dataset)).warnings).toEqual([
      expect.stringMatching(/new default views.*raise retention.max_disk to 1MB/),
    ]);

    const roomy = policyWith({ retention: { ...retention, maxDisk: 1_000_000 } });
    useConfig(world, roomy);
    await world.runtime.prepare('flows');
    expect((await world.dataset.snapshot()).policy).toEqual(roomy);
    expect((await world.runtime.status(world.dataset)).warnings).toEqual([]);
  },
);

test('the history from before the upgrade follows the retention of its view', async () => {
  const world = await olderDataset();
  await world.runtime.prepare('flows');
  for (const age of [null, 90 * DAY]) {
    const { rollups } = await world.dataset.configure(policyWith({ retention: { ...retention, '1d': age } }));
    const daily = rollups.filter(({ view, tier }) => view === 'links' && tier === '1d');
    expect(daily.map((rollup) => rollup.retention)).toEqual([age, age]);
  }
});

test.each([
  ['one more view', { ...FORMER_DEFAULT_VIEWS, vlans: { by: ['vlan'] } }],
  ['one view', { links: FORMER_DEFAULT_VIEWS.links }],
  [
    'a retention for one view',
    { ...FORMER_DEFAULT_VIEWS, services: { ...FORMER_DEFAULT_VIEWS.services, retention: { '1d': null } } },
  ],
])('a dataset with %s stays as it is', async (_, views) => {
  const world = await olderDataset(views);
  const before = await world.dataset.snapshot();
  await world.runtime.prepare('flows');
  expect(await world.dataset.snapshot()).toEqual(before);
});

test('a command without the config leaves the former defaults alone once a config has asked for them', async () => {
  const world = await olderDataset();
  const { settings } = world.runtime;
  const spelledOut = policyWith({ retention, views: FORMER_DEFAULT_VIEWS });
  useConfig(world, spelledOut);
  await world.runtime.prepare('flows');
  world.runtime.settings = settings;
  await world.runtime.prepare('flows');
  expect(await world.dataset.snapshot()).toMatchObject({ policy: spelledOut, notices: [] });
});

test('a flow that crosses two routers is counted once, by name, after its raw data has gone', async () => {
  const world = await openWorld({ policy: policyWith({ retention }) });
  const seen = { as_src: 7, as_name_src: 'Far', net_name_dst: 'acme', bytes: 500 };
  await world.ingest([
    flow(START, { ...seen, iface_boundary_in: 'external', iface_provider_in: 'northline', direction: 'inbound' }),
    flow(START, { ...seen, iface_boundary_in: 'internal', direction: 'internal' }),
  ]);
  world.clock.now += 3 * DAY;
  await world.maintain();
  for (const term of [{ iface_boundary_in: 'external' }, { direction: 'inbound' }]) {
    for (const [field, key] of Object.entries({
      as_name_src: 'Far',
      iface_provider_in: 'northline',
      net_name_dst: 'acme',
    })) {
      const reply = await world.search(by(field, { bool: { filter: [{ term }, since(START)] } }));
      expect([sums(reply), reply.weir.exact, reply.weir.tiers.includes('raw')]).toEqual([[[key, 500]], true, false]);
    }
  }
});
