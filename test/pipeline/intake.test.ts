import { expect, test } from 'vitest';
import { openIntake } from '../../pipeline/intake.ts';
import { segmentsOf } from '../../storage/datasets/state.ts';
import { FaultyStore } from '../storage/faulty-store.ts';
import { openWorld } from '../support/world.ts';
import { linesChunk } from './decode/decoding.ts';

const at = (next, generation = 0) => (next === null ? null : { generation, identity: '', next });
const chunkOf = (from, to) => linesChunk('{"bytes": 1}\nbad', { advance: { key: 'partition', from, to } });

async function setUp() {
  const store = new FaultyStore();
  const { dataset, intakeOptions } = await openWorld({ store });
  /** Sends one batch through an intake of its own, and resolves to its error if it fails. */
  async function send(...chunks) {
    const errors = [];
    const intake = openIntake(intakeOptions, { committed() {}, failed: (_chunks, error) => errors.push(error) });
    for (const chunk of chunks) await intake.add(chunk);
    await intake.flush();
    return errors[0];
  }
  return { store, dataset, send };
}

test('rows, dead letters, counts and the position go in one entry', async () => {
  const { store, dataset, send } = await setUp();
  const entries = store.keys(/\/log\//).length;
  await send(chunkOf(null, at(10)), chunkOf(at(10), at(20)));
  const state = await dataset.snapshot();
  expect(store.keys(/\/log\//)).toHaveLength(entries + 1);
  expect([...state.segments.values()]).toMatchObject([
    { collection: 'raw', rows: 2, firstSeqNo: 0 },
    { collection: 'rejects', rows: 2 },
  ]);
  expect(state.tallies.get('import')).toEqual({ read: 4, stored: 2, skipped: 0, rejected: 2, untimed: 2 });
  expect(state.positions.get('partition')).toEqual(at(20));
});

test.each([
  { name: 'starts again', from: null },
  { name: 'overlaps', from: at(5) },
  { name: 'follows one that was never stored', from: at(15) },
  { name: 'is from another generation', from: at(10, 1) },
])('a batch that $name is refused whole', async ({ from }) => {
  const { store, send } = await setUp();
  await send(chunkOf(null, at(10)));
  const before = store.keys(/./);
  expect(await send(linesChunk('{"bytes": 2}'), chunkOf(from, at(20)))).toMatchObject({ variant: 'position-conflict' });
  expect(store.keys(/./)).toEqual(before);
});

test('of writers with the same records, one stores them', async () => {
  const { dataset, send } = await setUp();
  const errors = await Promise.all([1, 2, 3].map(() => send(chunkOf(null, at(10)))));
  expect(errors.filter(Boolean)).toHaveLength(2);
  expect(segmentsOf(await dataset.snapshot(), 'raw')).toHaveLength(1);
});

test.each([
  { name: 'reading the log', harm: (store) => store.fail('get', /\/log\//, 2) },
  { name: 'an upload', harm: (store) => store.fail('create', /\.arrow$/, 3) },
  { name: 'the commit', harm: (store) => store.fail('create', /\/log\//, 2) },
  { name: 'the reply to the commit', harm: (store) => store.loseReply(/\/log\//) },
])('a batch is stored once although $name fails at first', async ({ harm }) => {
  const { store, dataset, send } = await setUp();
  harm(store);
  expect(await send(linesChunk('{"bytes": 1}'))).toBeUndefined();
  expect(segmentsOf(await dataset.snapshot(), 'raw')).toMatchObject([{ rows: 1 }]);
});
