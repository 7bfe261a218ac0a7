import { expect, test } from 'vitest';
import { completeViews, DEFAULT_TIER_RETENTION, defaultDataset } from '../../../../config/defaults.ts';
import { openIntake } from '../../../../pipeline/intake.ts';
import { replayLetters } from '../../../../pipeline/replay.ts';
import { openWorld } from '../../../support/world.ts';
import { kafkaChunk } from '../../decode/decoding.ts';

const put = (id, n = 1) => ({ key: `${id}`, value: JSON.stringify({ id, kind: 'k', n }) });
const tombstone = (key) => ({ key, value: null });

async function openDocuments() {
  const { policy } = defaultDataset('json');
  const views = completeViews({ kinds: { by: ['kind'] } }, DEFAULT_TIER_RETENTION);
  const world = await openWorld({
    policy: { ...policy, input: { ...policy.input, idField: 'id' }, views, metrics: ['n'] },
  });
  return {
    ...world,
    /** Commits the messages as one batch. */
    async consume(messages, tombstonesDelete = true) {
      const failures = [];
      const intake = openIntake(world.intakeOptions, { committed() {}, failed: (_, error) => failures.push(error) });
      await intake.add(kafkaChunk(messages, { tombstonesDelete }));
      await intake.flush();
      expect(failures).toEqual([]);
    },
    async documents() {
      const { hits } = await world.search({ size: 100, version: true });
      return hits.hits.map(({ _id, _source, _version }) => `${_id}=${_source.n} v${_version}`).sort();
    },
    tally: async () => (await world.dataset.snapshot()).tallies.get('kafka:flows'),
  };
}

const HISTORY = [
  ...[put('a'), put('b'), put('c'), put(7), put('ü')],
  ...[tombstone('a'), put('b', 2), tombstone('never'), tombstone('7'), tombstone('ü')],
  ...[tombstone('c'), put('c', 3), put('c', 4), put('d'), tombstone('d'), put('d'), tombstone('d'), tombstone('d')],
];

test.each([1, 2, 3, 5, 7, HISTORY.length])('tombstones take effect in order, in batches of %i', async (size) => {
  const world = await openDocuments();
  for (let at = 0; at < HISTORY.length; at += size) await world.consume(HISTORY.slice(at, at + size));
  expect(await world.documents()).toEqual(['b=2 v2', 'c=4 v2']);
  expect(await world.tally()).toMatchObject({ read: 18, stored: 10, skipped: 8, rejected: 0, tombstones: 8 });
});

test('a tombstone takes its document out of the rollups at once', async () => {
  const world = await openDocuments();
  await world.consume([put('a', 10), put('b', 5)]);
  await world.maintain();
  await world.consume([tombstone('a')]);
  for (const tier of ['raw', '5m', '1h', '1d']) {
    const { hits, aggregations } = await world.search({ size: 0, aggs: { n: { sum: { field: 'n' } } } }, { tier });
    expect([tier, hits.total.value, aggregations.n.value]).toEqual([tier, 1, 5]);
  }
});

test('without the setting a tombstone is skipped, as is an empty value with it', async () => {
  const world = await openDocuments();
  await world.consume([put('a'), tombstone('a')], false);
  await world.consume([{ key: 'a', value: '' }]);
  expect(await world.documents()).toEqual(['a=1 v1']);
  expect(await world.tally()).toMatchObject({ read: 3, stored: 1, skipped: 2 });
  expect(await world.tally()).not.toHaveProperty('tombstones');
});

test.each([
  { key: '"42"', id: 42 },
  { key: '{"id":42}', id: 42 },
  { key: '{ "tenant": 1, "id": "b" }', id: 'b' },
  { key: '{"schema":{"type":"struct"},"payload":{"id":9007199254740993}}', id: '9007199254740993' },
  { key: '{"schema":{"type":"int32"},"payload":42}', id: 42 },
  { key: '{3F2504E0-4F89}', id: '{3F2504E0-4F89}' },
])('the key $key deletes document $id', async ({ key, id }) => {
  const world = await openDocuments();
  await world.consume([put('a'), put(id)]);
  await world.consume([tombstone(key)]);
  expect(await world.documents()).toEqual(['a=1 v1']);
});

test.each([
  { name: 'an object without the id field', key: '{"customer":"a"}' },
  { name: 'a list', key: '["a"]' },
  { name: "Kafka Connect's text for a struct", key: 'Struct{id=a}' },
  { name: 'missing', key: null },
  { name: 'a binary number', key: Buffer.of(0, 0, 0, 7) },
  { name: 'not UTF-8', key: Buffer.of(0xff) },
  { name: 'a document too long for an id', key: JSON.stringify({ id: 'b', n: 1, pad: 'x'.repeat(512) }) },
])('a tombstone whose key is $name is a dead letter, and stays one', async ({ key }) => {
  const world = await openDocuments();
  await world.consume([put('a'), tombstone(key)]);
  expect(await world.tally()).toMatchObject({ read: 2, stored: 1, skipped: 0, rejected: 1 });
  const avro = { schemaFile: null, registry: null };
  const replayed = await replayLetters({ ...world.intakeOptions, reader: world.reader, avro });
  expect(replayed).toEqual({ read: 1, stored: 0, skipped: 0, rejected: 1 });
  expect(await world.documents()).toEqual(['a=1 v1']);
});
