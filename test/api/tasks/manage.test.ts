import { expect, test } from 'vitest';
import { DAY, SECOND } from '../../../values/time.ts';
import { eventually } from '../../support/weir.ts';
import { copy, expectNoTraces, numbered, openSite } from './site.ts';

/** The clock stands still, so each slice stops after its first batch of two. */
async function throttledCopy(parameters = '') {
  const site = await openSite();
  await site.fill('source', numbered(12));
  await site.tasks.start(null);
  const { task } = await site.ok(
    `POST /_reindex?wait_for_completion=false&requests_per_second=0.2&${parameters}`,
    copy({ size: 2 }),
  );
  await eventually(async () => expect((await site.status(task)).throttled_until_millis).toBeGreaterThan(0));
  return { site, task };
}

test('a throttled task goes on as time passes, and at once when it is rethrottled', async () => {
  const { site, task } = await throttledCopy();
  expect(await site.status(task)).toMatchObject({
    total: 12,
    created: 2,
    requests_per_second: 0.2,
    throttled_until_millis: 10_000,
  });
  expect((await site.ask(`GET /_tasks/${task}?wait_for_completion&timeout=1ms`)).status).toBe(408);
  site.world.clock.now += 10 * SECOND;
  await eventually(async () => expect(await site.status(task)).toMatchObject({ created: 4, throttled_millis: 10_000 }));
  const { nodes } = await site.ok(`POST /_reindex/${task}/_rethrottle?requests_per_second=-1`);
  expect(nodes.weir.tasks[task].status.requests_per_second).toBe(-1);
  expect(await site.result(task)).toMatchObject({ completed: true, response: { created: 12, batches: 6 } });
});

test('tasks are listed by action, with a child for each slice', async () => {
  const { site, task } = await throttledCopy('slices=2');
  const { tasks } = await site.ok('GET /_tasks?actions=*reindex&detailed&group_by=parents');
  expect(Object.keys(tasks)).toEqual([task]);
  expect(tasks[task]).toMatchObject({
    action: 'indices:data/write/reindex',
    description: 'reindex from [source] to [dest]',
    children: [0, 1].map((slice_id) => ({ parent_task_id: task, status: { slice_id, requests_per_second: 0.1 } })),
  });
  expect((await site.ok(`GET /_tasks?parent_task_id=${task}&group_by=none`)).tasks).toHaveLength(2);
  expect(await site.ok('GET /_tasks?actions=*byquery')).toEqual({ nodes: {} });
  for (const path of ['/junk', '?parent_task_id=junk']) expect((await site.ask(`GET /_tasks${path}`)).status).toBe(400);
});

test('a cancelled task keeps what it has done, and its result expires', async () => {
  const { site, task } = await throttledCopy();
  await site.ok(`POST /_tasks/${task}/_cancel?wait_for_completion=true`);
  expect(await site.result(task)).toMatchObject({
    task: { cancelled: true },
    response: { created: 2, canceled: 'by user request' },
  });
  expect(await site.count('dest')).toBe(2);
  await expectNoTraces(site);
  expect((await site.ok(`POST /_tasks/${task}/_cancel`)).node_failures).toHaveLength(1);

  site.world.clock.now += 7 * DAY;
  expect((await site.ask(`GET /_tasks/${task}`)).status).toBe(404);
  await eventually(async () => expect([...(await site.world.catalog.definitions('task')).keys()]).toEqual(['next']));
});

test.each(['source', 'dest'])('a task fails if its %s is deleted', async (index) => {
  const { site, task } = await throttledCopy();
  await site.ok(`DELETE /${index}`);
  await site.ok(`POST /_reindex/${task}/_rethrottle?requests_per_second=-1`);
  expect((await site.result(task)).error.type).toBe('index_not_found_exception');
  await expectNoTraces(site);
});

test('a task shows the X-Opaque-Id that started it', async () => {
  const site = await openSite();
  await site.fill('source', numbered(1));
  const { task } = await site.ok('POST /_reindex?wait_for_completion=false', copy(), { 'x-opaque-id': 'nightly' });
  expect((await site.ok(`GET /_tasks/${task}`)).task.headers).toEqual({ 'X-Opaque-Id': 'nightly' });
});

test.each([
  ['weir:99', 'stored its results'],
  ['elsewhere:99', 'the node [elsewhere]'],
])('the unknown task %s is missing', async (id, words) => {
  const site = await openSite();
  expect(await site.ask(`GET /_tasks/${id}`)).toMatchObject({ status: 404, text: expect.stringContaining(words) });
});

test.each(['group_by=colour', 'wait_for_completion=perhaps', 'wait_for_completion&timeout=soon'])(
  'a cancel that is refused for %s cancels nothing',
  async (parameters) => {
    const { site, task } = await throttledCopy();
    expect((await site.ask(`POST /_tasks/${task}/_cancel?${parameters}`)).status).toBe(400);
    expect((await site.ok(`GET /_tasks/${task}`)).task.cancelled).toBe(false);
  },
);
