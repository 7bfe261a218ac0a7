import { expect, test } from 'vitest';
import { compileSearch } from '../../elastic/request.ts';
import { QueryEngine } from '../../query/engine.ts';
import { HOUR } from '../../values/time.ts';
import { flow, openWorld, START } from '../support/world.ts';

const searchWith = async (workers, { dataset }, body) => {
  const compile = (fields) => compileSearch(body, { tier: 'raw' }, { fields, now: START });
  const { reply, result } = await new QueryEngine(workers).search([dataset], compile);
  return reply(result);
};

test('threads that share a scan give the answer of one', async () => {
  const world = await openWorld();
  for (let batch = 0; batch < 4; batch++) {
    const records = Array.from({ length: 30_000 }, (_, index) => {
      const rare = index === batch ? { bytes: 2n ** 60n + BigInt(batch), ratio: 0.5, tags: ['x', `y${batch}`] } : {};
      return flow(START - batch * HOUR - index, {
        ip_src: `10.${batch % 3}.0.${index % 200}`,
        as_src: 70_000 * (index % 5),
        bytes: index,
        ...rare,
      });
    });
    await world.ingest(records);
  }
  const metrics = Object.fromEntries(
    ['sum', 'min', 'max', 'avg'].map((kind) => [kind, { [kind]: { field: 'bytes' } }]),
  );
  const body = {
    size: 0,
    aggs: {
      pairs: {
        multi_terms: { terms: [{ field: 'ip_src' }, { field: 'as_src' }], order: { sum: 'desc' } },
        aggs: metrics,
      },
      hours: {
        date_histogram: { field: '@timestamp', fixed_interval: '2h' },
        aggs: {
          tags: { terms: { field: 'tags' }, aggs: { ratio: { sum: { field: 'ratio' } } } },
          sizes: { filters: { filters: [{ range: { bytes: { lt: 10 } } }, { term: { as_src: 0 } }] }, aggs: metrics },
        },
      },
    },
  };
  let parts = 0;
  const counting = {
    ...world.tasks,
    aggregatePart: (task) => {
      parts++;
      return world.tasks.aggregatePart(task).then(structuredClone);
    },
  };
  const alone = await searchWith([world.tasks], world, body);
  expect(await searchWith([counting, counting, counting], world, body)).toEqual(alone);
  expect(parts).toBe(3);
  expect(alone.aggregations.pairs.buckets[0].max.value).toBe(2n ** 60n + 3n);
});

test('a search whose files are compacted away under it starts again', async () => {
  const world = await openWorld();
  for (const bytes of [1, 2, 3]) await world.ingest([flow(START, { bytes })]);
  let attempts = 0;
  const overtaken = {
    ...world.tasks,
    async aggregate(task) {
      if (attempts++ === 0) await world.maintain();
      return world.tasks.aggregate(task);
    },
  };
  const reply = await searchWith([overtaken], world, { size: 0, aggs: { bytes: { sum: { field: 'bytes' } } } });
  expect({ attempts, ...reply.aggregations }).toEqual({ attempts: 2, bytes: { value: 6 } });
});

test('a field whose type changed is grouped as text and summed as numbers, in raw data and in rollups', async () => {
  const world = await openWorld();
  const { policy } = await world.dataset.snapshot();
  await world.dataset.configure({ ...policy, metrics: ['size'], views: [{ ...policy.views[0], by: ['code'] }] });
  await world.ingest([
    flow(START, { code: 200, size: 1 }),
    flow(START, { code: 'OK', size: 0.5 }),
    flow(START, { code: ['200', true], size: '-' }),
  ]);
  await world.maintain();
  for (const tier of ['raw', '1d']) {
    const reply = await world.search(
      { size: 0, aggs: { codes: { terms: { field: 'code' }, aggs: { size: { sum: { field: 'size' } } } } } },
      { tier },
    );
    const buckets = reply.aggregations.codes.buckets.map(({ key, doc_count, size }) => [key, doc_count, size.value]);
    expect(buckets).toEqual([
      ['200', 2, 1],
      ['OK', 1, 0.5],
      ['true', 1, 0],
    ]);
  }
});

test('hits keep their ids, contents and order through compaction', async () => {
  const world = await openWorld();
  for (const port of [30, 10, 20])
    await world.ingest([flow(START, { port_src: port }), flow(START - 1, { label: { site: 'a' } })]);
  const page = async () => (await world.search({ from: 1, size: 4, sort: [{ port_src: 'desc' }] })).hits.hits;
  const before = await page();
  await world.maintain();
  expect(await page()).toEqual(before);
  expect(before.map(({ _source }) => _source.port_src ?? _source.label.site)).toEqual([20, 10, 'a', 'a']);
  expect(new Set(before.map(({ _id }) => _id)).size).toBe(4);
});
