import { expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { flows, load, mistakesIn } from './config-file.ts';

const DEFAULTS = defaultDataset().policy.views.map(({ name }) => name);
const policy = async (keys) => (await load(flows(keys))).datasets.flows.policy;

test.each([
  ['rollups: { views: { a: { by: tos } } }', ['a']],
  ['rollups: { extra_views: { a: { by: tos } } }', [...DEFAULTS, 'a']],
  ['rollups: { views: { a: { by: tos } }, extra_views: { b: { by: vlan } } }', ['a', 'b']],
  ['format: json\nrollups: { extra_views: { a: { by: host } } }', ['a']],
])('%j keeps the views %j', async (keys, names) => {
  expect((await policy(keys)).views.map(({ name }) => name)).toEqual(names);
});

test("an extra view with a default's name takes its place", async () => {
  const { views } = await policy('rollups: { extra_views: { links: { by: vlan } } }');
  expect(views.map(({ name }) => name)).toEqual(DEFAULTS);
  expect(views[0].by).toEqual(['vlan']);
});

test.each([
  ['metrics: drops', ['drops']],
  ['extra_metrics: [drops, bytes]', ['bytes', 'packets', 'flows', 'drops']],
  ['metrics: bytes, extra_metrics: drops', ['bytes', 'drops']],
])('%j keeps the metrics %j', async (keys, metrics) => {
  expect((await policy(`rollups: { ${keys} }`)).metrics).toEqual(metrics);
});

test('extra views are checked like the others, and must not repeat one of them', async () => {
  const keys = 'rollups: { views: { a: { by: x } }, extra_views: { a: { by: y }, 9b: { by: z } } }';
  expect(await mistakesIn(flows(keys))).toEqual([
    expect.stringContaining('extra_views.a: "views" has a view of this name already'),
    expect.stringContaining("extra_views.9b: a view's name is a letter"),
  ]);
});

test('only a view that is given a top has one, and it is a positive whole number', async () => {
  const { views } = await policy('rollups: { views: { a: { by: x, top: 50 }, b: { by: y } } }');
  expect(views[0].top).toBe(50);
  expect(views[1]).not.toHaveProperty('top');
  for (const top of ['0', '2.5', 'all']) {
    expect(await mistakesIn(flows(`rollups: { views: { a: { by: x, top: ${top} } } }`))).toEqual([
      expect.stringContaining('views.a.top: expected a whole number from 1'),
    ]);
  }
});
