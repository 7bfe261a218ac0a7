import { expect, test } from 'vitest';
import { DAY, MINUTE } from '../../../values/time.ts';
import { flow, openWorld, START } from '../../support/world.ts';

const TASK = { purpose: 'task' };

test('a pin keeps its files until it expires', async () => {
  const world = await openWorld();
  await world.ingest([flow(START, { bytes: 1 })]);
  const id = await world.dataset.pins.create(10 * DAY, TASK);
  const [file] = (await world.dataset.pins.open(id)).segments.keys();
  async function survives(days) {
    for (let day = 0; day < days; day++) {
      world.clock.now += DAY;
      await world.maintain();
    }
    return world.store.objects.has(file);
  }
  expect(await survives(5)).toBe(true);
  expect((await world.dataset.snapshot()).segments.has(file)).toBe(false);
  expect(await survives(6)).toBe(false);
  expect([...world.store.objects.keys()].filter((key) => key.includes(id))).toEqual([]);
});

test('another process reads and renews a pin, but cannot revive it', async () => {
  const { dataset, store, clock } = await openWorld();
  const id = await dataset.pins.create(MINUTE, TASK);
  const other = await openWorld({ store, clock });
  await other.ingest([flow(START, { bytes: 1 })]);
  expect((await other.dataset.pins.open(id, 10 * MINUTE)).segments.size).toBe(0);
  clock.now += 9 * MINUTE;
  expect(await dataset.pins.open(id)).toBeDefined();
  clock.now += DAY;
  expect(await dataset.pins.open(id, MINUTE)).toBeUndefined();
});

test('pins are counted and released by purpose', async () => {
  const { pins } = (await openWorld()).dataset;
  const task = await pins.create(MINUTE, TASK);
  const ids = await Promise.all([1, 2, 3].map(() => pins.create(MINUTE, { purpose: 'scroll', atMost: 2 })));
  expect(ids.filter(Boolean)).toHaveLength(2);
  expect(await pins.releaseAll('scroll')).toBe(2);
  expect([await pins.release(task), await pins.release(task)]).toEqual([true, false]);
});

test('a note is written once, and the last is found from any before it', async () => {
  const { pins } = (await openWorld()).dataset;
  const notes = pins.notes(await pins.create(MINUTE, TASK));
  for (let number = 0; number <= 20; number++) await notes.add(number, `page ${number}`);
  expect(await notes.add(20, 'again')).toBe(false);
  for (let known = 0; known <= 20; known++) expect(await notes.last(known)).toEqual({ number: 20, text: 'page 20' });
  expect(await notes.last(21)).toBeUndefined();
});
