import { expect, test } from 'vitest';
import { Catalog } from '../../../storage/datasets/catalog.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { policyWith } from '../../support/world.ts';

const openCatalog = (store = new MemoryStore()) => new Catalog({ store, now: () => 0 });
const keeping = (raw) => policyWith({ retention: { raw } });

test('processes that create a dataset at once all get the same one', async () => {
  const store = new MemoryStore();
  const datasets = await Promise.all([1, 2, 3].map((raw) => openCatalog(store).findOrCreate('flows', keeping(raw))));
  for (const dataset of datasets) await dataset.commit(() => ({ notices: ['here'] }));
  const listed = await openCatalog(store).datasets();
  expect(listed.map(({ name }) => name)).toEqual(['flows']);
  expect((await listed[0].snapshot()).notices).toHaveLength(3);
});

test('a dataset that exists keeps its policy', async () => {
  const catalog = openCatalog();
  await catalog.findOrCreate('flows', keeping(null));
  const dataset = await catalog.findOrCreate('flows', keeping(1));
  expect((await dataset.snapshot()).policy.retention.raw).toBeNull();
});

test('names that are spelt alike on disk stay apart', async () => {
  const catalog = openCatalog();
  await catalog.findOrCreate('a.b', keeping(1));
  await catalog.findOrCreate('a_b', keeping(2));
  const states = await Promise.all((await catalog.datasets()).map((dataset) => dataset.snapshot()));
  expect(states.map(({ policy }) => policy.retention.raw)).toEqual([1, 2]);
});

test.each(['', '..', 'a/b', 'Flows', '_weir'])('refuses the name %j, and writes nothing', async (name) => {
  const store = new MemoryStore();
  await expect(openCatalog(store).findOrCreate(name, policyWith())).rejects.toThrow(`cannot create dataset "${name}"`);
  expect(store.objects.size).toBe(0);
});

test('a store has one id, and another store another', async () => {
  const store = new MemoryStore();
  const [first, second, other] = await Promise.all(
    [store, store, undefined].map((each) => openCatalog(each).storeId()),
  );
  expect(second).toBe(first);
  expect(other).not.toBe(first);
});
