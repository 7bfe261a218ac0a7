import { buffer } from 'node:stream/consumers';
import avro from 'avsc';
import { expect, test } from 'vitest';
import { defaultDataset } from '../../../config/defaults.ts';
import { HttpSource } from '../../../pipeline/sources/http-source.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { recordId, recordSource } from '../../../storage/records/record.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { openWorld } from '../../support/world.ts';

const RECORD = '{"bytes": 1}\n';

async function setUp(limits = {}) {
  const store = new FaultyStore();
  const { dataset, reader, intakeOptions } = await openWorld({ store });
  const source = new HttpSource({ ...intakeOptions, limits: { ...intakeOptions.limits, ...limits } });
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

const numbers = Array.from({ length: 3500 }, (_, n) => n);
const objects = numbers.map((n) => (n % 1000 === 700 ? '{"bytes":"many"}' : `{"bytes":${n},"label_${n >> 10}":"a"}`));

async function avroContainer() {
  const encoder = new avro.streams.BlockEncoder(
    { type: 'record', name: 'flow', fields: [{ name: 'bytes', type: 'int' }] },
    { blockSize: 64 },
  );
  for (const bytes of numbers) encoder.write({ bytes });
  return buffer(encoder.end());
}

test.each([
  ['JSON lines', () => objects.join('\n')],
  ['lines of several objects', () => objects.map((object) => object + object).join('\n')],
  ['an array on one line', () => `[${objects}]`],
  ['an indented array', () => JSON.stringify(JSON.parse(`[${objects}]`), null, 2)],
  ['CSV', () => `SRC_IP,PACKETS,BYTES\n${numbers.map((n) => `10.0.0.1,1,${n}\n`).join('')}`],
  [
    'CSV whose header changes',
    () =>
      ['SRC_IP,PACKETS,BYTES', 'SRC_IP,BYTES,PACKETS']
        .map((header) => `${header}\n${numbers.map((n) => `10.0.0.1,1,${n}\n`).join('')}`)
        .join(''),
  ],
  ['Avro', avroContainer],
  ['Avro that is cut off', async () => (await avroContainer()).subarray(0, -5)],
])('%s in pieces come to the same as whole, in one commit', async (_name, make) => {
  const body = Buffer.from(await make());
  async function store(pieceLimits) {
    const { store, dataset, reader, intakeOptions } = await openWorld({ store: new FaultyStore() });
    const entries = store.keys(/\/log\//).length;
    const { tally, examples } = await new HttpSource(intakeOptions, pieceLimits).ingest(body);
    const state = await dataset.snapshot();
    const tables = await Promise.all(segmentsOf(state, 'raw').map((segment) => reader.read(segment)));
    const rows = tables.flatMap((table) => Array.from({ length: table.rows }, (_, row) => [table, row]));
    expect(store.keys(/\/log\//)).toHaveLength(entries + 1);
    expect(new Set(rows.map(([table, row]) => recordId(table, row))).size).toBe(tally.stored);
    const sources = rows.map(([table, row]) => recordSource(table, row));
    const rejects = examples.map(({ line, reason }) => [line, reason]);
    return {
      segments: tables.length,
      tally,
      rejects,
      sources,
      fields: new Set([...state.fields.values()].map(({ name }) => name)),
    };
  }
  const [whole, { segments, ...pieces }] = [await store(undefined), await store({ maxRecords: 1000, maxBytes: 5000 })];
  expect(whole.tally.stored).toBeGreaterThan(3400);
  expect(segments).toBeGreaterThan(2);
  expect(whole).toEqual({ segments: 1, ...pieces });
});

test('a large request with ids of its own is committed in pieces, in order', async () => {
  const { policy } = defaultDataset('json');
  const world = await openWorld({ policy: { ...policy, input: { ...policy.input, idField: 'id' } } });
  const source = new HttpSource(world.intakeOptions, { maxRecords: 1000, maxBytes: 1e6 });
  const body = Buffer.from(numbers.map((n) => `{"id":"${n % 2000}","n":${n}}\n`).join(''));
  expect((await source.ingest(body)).tally).toMatchObject({ read: 3500, stored: 3500 });
  expect(segmentsOf(await world.dataset.snapshot(), 'raw').length).toBeGreaterThan(1);
  expect((await world.search({ size: 0 })).hits.total.value).toBe(2000);
  const records = await world.records.get(world.dataset, ['0', '1999']);
  expect(['0', '1999'].map((id) => records.get(id).source.n)).toEqual([2000, 1999]);
});
