import { expect, test } from 'vitest';
import { findFieldPatterns } from '../../config/field-patterns.ts';
import { DAY } from '../../values/time.ts';
import { openWorkspace } from '../support/weir.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';
import { load } from './config-file.ts';

const ROLLUPS = { metrics: ['system.*'], views: { totals: { by: [] } } };

test.each([
  ['rollups: { metrics: [bytes, "system.*"] }', 'rollups.metrics'],
  ['rollups: { extra_metrics: ["system.*"] }', 'rollups.metrics'],
  ['rollups: { views: { hosts: { by: ["system.*"] } } }', 'rollups.views.hosts.by'],
  ['drop: ["system.*"]', 'drop'],
  ['mask: { fields: ["system.*"] }', 'mask.fields'],
  ['time_field: "system.*"', 'time_field'],
  ['id_field: "system.*"', 'id_field'],
])('%s loads, and its pattern is found', async (keys, key) => {
  const { datasets } = await load(`datasets:\n  d: { format: json, ${keys} }`);
  expect(findFieldPatterns(datasets.d.policy)).toEqual([{ key, problem: expect.stringContaining('"system.*"') }]);
});

test('config check refuses a pattern by name, while serve and maintain run and warn', async () => {
  const weir = await openWorkspace();
  const config = await weir.configure({ rollups: ROLLUPS }, { datasets: { 'logs-*': { drop: ['debug.*'] } } });
  const checked = await weir.run('config', 'check', ...config);
  expect(checked).toMatchObject({ code: 1, stdout: '' });
  expect(checked.stderr).toMatch(/datasets\.flows\.rollups\.metrics: the pattern "system\.\*"/);
  expect(checked.stderr).toMatch(/datasets\.logs-\*\.drop: the pattern "debug\.\*"/);

  const server = await weir.serve(...config);
  expect((await server.status()).warnings).toEqual([expect.stringContaining('the pattern "system.*"')]);
  const { stderr } = await server.stop();
  expect(stderr.match(/rollups\.metrics: the pattern/g)).toHaveLength(1);
  expect(await weir.run('maintain', ...config)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('"system.*"'),
  });
});

test('once raw data has expired, a field that only a pattern names is refused and not summed to zero', async () => {
  const world = await openWorld({ policy: policyWith(ROLLUPS) });
  await world.ingest([flow(START, { bytes: 1, system: { cpu: 5 } })]);
  world.clock.now += 3 * DAY;
  await world.maintain();
  const aggs = { cpu: { sum: { field: 'system.cpu' } } };
  const query = { range: { '@timestamp': { gte: START - DAY } } };
  await expect(world.search({ size: 0, query, aggs })).rejects.toThrow('No view has the field [system.cpu]');
  expect((await world.search({ size: 0, aggs })).weir.exact).toBe(false);
});
