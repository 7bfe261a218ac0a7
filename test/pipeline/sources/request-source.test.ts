import { expect, test } from 'vitest';
import { RequestSource } from '../../../pipeline/sources/request-source.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { recordId } from '../../../storage/records/record.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { openWorld } from '../../support/world.ts';

const RECORD = '{"bytes": 1}\n';

async function setUp(limits = {}) {
  const store = new FaultyStore();
  const { dataset, reader, intakeOptions } = await openWorld({ store });
  const source = new RequestSource({ ...intakeOptions, limits: { ...intakeOptions.limits, ...limits } });
  const segments = async () => segmentsOf(await dataset.snapshot(), 'raw');
  return { store, reader, segments, send: (text) => source.ingest(Buffer.from(text)) };
}

test('requests that come during a commit share the next, and each gets its own answer and ids', async () => {
  const { reader, segments, send } = await setUp({ concurrency: 1 });
  const outcomes = await Promise.all([RECORD, RECORD.repeat(2), `bad\n${RECORD}`, ''].map(send));
  expect(outcomes.map(({ tally }) => `${tally.stored} of ${tally.read}`)).toEqual([
    '1 of 1',
    '2 of 2',
    '1 of 2',
    '0 of 0',
  ]);
  expect(await segments()).toMatchObject([{ rows: 1 }, { rows: 3 }]);
  const shared = await reader.read((await segments())[1]);
  expect([0, 1, 2].map((row) => recordId(shared, row).replace(/^http:\w+:/, ''))).toEqual(['1:1', '1:2', '2:2']);
});

test('a request is stored whole although it is larger than a batch', async () => {
  const { segments, send } = await setUp({ maxRecords: 2 });
  await send(RECORD.repeat(5));
  expect(await segments()).toMatchObject([{ rows: 5 }]);
});

test('a request that fails does not spoil the next', async () => {
  const { store, segments, send } = await setUp();
  store.fail('create', /\/log\//, 5);
  await expect(send(RECORD)).rejects.toThrow('the store is away');
  await send(RECORD.repeat(2));
  expect(await segments()).toMatchObject([{ rows: 2 }]);
});
