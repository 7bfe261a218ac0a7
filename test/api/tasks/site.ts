import { expect, onTestFinished } from 'vitest';
import { openWorld } from '../../support/world.ts';
import { ndjson, openApi } from '../in-process.ts';

export const numbered = (count, more = (_n) => ({})) => Array.from({ length: count }, (_, n) => ({ n, ...more(n) }));

/** One process on a store. Documents get their place in the list as their id. */
export async function openSite(worldOptions = {}, services = {}) {
  const world = await openWorld(worldOptions);
  const api = openApi(world, services);
  onTestFinished(() => api.tasks.stop());

  async function ok(line, body = undefined, headers = {}) {
    const reply = await api.ask(line, body, headers);
    expect(reply.status, reply.text).toBeLessThan(300);
    return reply.body;
  }

  return {
    ...api,
    world,
    ok,
    async fill(index, documents) {
      const lines = documents.flatMap((document, at) => [{ index: { _id: `${at}` } }, document]);
      expect(await ok(`POST /${index}/_bulk`, ndjson(lines))).toMatchObject({ errors: false });
    },
    async hits(index) {
      return (await ok(`POST /${index}/_search`, { size: 10_000, version: true, sort: ['_id'] })).hits.hits;
    },
    async contents(index) {
      return Object.fromEntries((await this.hits(index)).map(({ _id, _source }) => [_id, _source]));
    },
    count: async (index) => (await ok(`GET /${index}/_count`)).count,
    status: async (id) => (await ok(`GET /_tasks/${id}`)).task.status,
    result: (id) => ok(`GET /_tasks/${id}?wait_for_completion=true`),
  };
}

export const copy = (source = {}, dest = {}, rest = {}) => ({
  source: { index: 'source', ...source },
  dest: { index: 'dest', ...dest },
  ...rest,
});

/** Nothing of a task that has ended may be left in any dataset. */
export async function expectNoTraces({ world }) {
  expect(await world.store.list('tasks')).toEqual([]);
  for (const dataset of await world.catalog.datasets()) {
    const { pins, taskMarks } = await dataset.snapshot();
    expect([...pins.keys(), ...taskMarks.keys()]).toEqual([]);
  }
}
