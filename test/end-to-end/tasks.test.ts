import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { ndjson } from '../api/in-process.ts';
import { describeWith } from '../services/availability.ts';
import { REDIS_NEEDS, startRedis } from '../services/redis.ts';
import { eventually, expectInEveryTier, openWorkspace, recentFlows } from '../support/weir.ts';

const RECORDS = 2000;
const SLOWLY = 'wait_for_completion=false&requests_per_second=200&slices=2';

const statusOf = async (server, task) => (await server.ask(`/_tasks/${task}`)).body.task.status;

async function finish(server, task) {
  await server.ask(`/_reindex/${task}/_rethrottle?requests_per_second=-1`, { method: 'POST' });
  return (await server.ask(`/_tasks/${task}?wait_for_completion=true&timeout=60s`)).body.response;
}

test('after kill -9 an update carries on by itself, and changes each flow once', async () => {
  const weir = await openWorkspace();
  const first = await weir.serve();
  const { text, totals } = recentFlows(RECORDS);
  await first.ask('/flows/_ingest', { body: text });
  const body = { script: 'ctx._source.bytes += 1' };
  const { task } = (await first.ask(`/flows/_update_by_query?scroll_size=50&${SLOWLY}`, { body })).body;
  await eventually(async () => expect((await statusOf(first, task)).updated).toBeGreaterThan(100));
  await first.stop('SIGKILL');

  const second = await weir.serve();
  expect(await finish(second, task)).toMatchObject({ updated: RECORDS, version_conflicts: 0, failures: [] });
  await expectInEveryTier(second, { ...totals, bytes: totals.bytes + RECORDS });
});

describeWith(REDIS_NEEDS, 'tasks on BullMQ', () => {
  test('workers run what a process with only the api role accepts, and one takes over from another', async () => {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    const weir = await openWorkspace();
    const config = await weir.configure({}, { redis: redis.url });
    const api = await weir.serve(...config, '--roles', 'api');
    const lines = Array.from({ length: RECORDS }, (_, n) => [{ index: {} }, { n }]).flat();
    await api.ask('/source/_bulk', { body: ndjson(lines) });
    const copy = (index) => ({ source: { index: 'source', size: 50 }, dest: { index }, script: 'ctx._id = null' });
    expect((await api.ask('/_reindex?max_docs=50', { body: copy('waited') })).body.created).toBe(50);

    const doomed = await weir.serve(...config, '--roles', 'worker');
    const { task } = (await api.ask(`/_reindex?${SLOWLY}`, { body: copy('dest') })).body;
    await eventually(async () => expect((await statusOf(api, task)).created).toBeGreaterThan(100));
    await doomed.stop('SIGKILL');
    const heir = await weir.serve(...config, '--roles', 'worker');
    expect(await finish(api, task)).toMatchObject({
      created: RECORDS,
      weir: { target_count: RECORDS, counts_agree: true },
    });

    const client = new Redis(redis.url);
    onTestFinished(() => client.disconnect());
    const [stream] = await client.keys('bull:weir-*-tasks:events');
    expect((await client.xrange(stream, '-', '+')).join()).toMatch(/active,jobId,task-\d+-ending/);
    expect(await heir.stop()).toMatchObject({ code: 0 });
  });
});
