import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { crc32, deflateRawSync } from 'node:zlib';
import { compress } from '@bokuweb/zstd-wasm';
import avsc from 'avsc';
import fc from 'fast-check';
import { compressSync } from 'snappy';
import { expect, onTestFinished, test } from 'vitest';
import { chunkOfLetter } from '../../../pipeline/dead-letters.ts';
import { withAvroSchemas } from '../../../pipeline/syntax/avro/registry.ts';
import '../../../storage/segments/zstd.ts';
import { forAll } from '../../storage/property.ts';
import { scratchFolder } from '../../storage/scratch.ts';
import { decode, kafkaChunk } from '../decode/decoding.ts';
import { BASE_TIME } from '../sources/kafka/batches.ts';
import { outcomeOf, piecesOf, readFile, readRequest } from './reading.ts';

const SCHEMA = {
  type: 'record',
  name: 'acct_data',
  fields: [
    { name: 'ip_src', type: 'string' },
    { name: 'as_path', type: { type: 'array', items: 'string' } },
    { name: 'lat_ip_src', type: 'double' },
    { name: 'custom_primitives', type: { type: 'map', values: 'string' } },
    { name: 'packets', type: ['null', 'long'] },
    { name: 'bytes', type: ['null', 'long'] },
  ],
};
const long = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(BigInt64Array.of(value).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === 'bigint',
  compare: (a, b) => Number(a - b),
});
const TYPE = avsc.Type.forSchema(SCHEMA, { registry: { long }, wrapUnions: true });
const COMMON = { ip_src: '192.0.2.1', as_path: ['64496', '64500'], lat_ip_src: 52.5 };
const COUNTS = [100, 748525161065989222n, 2n ** 63n - 1n];
const FLOWS = COUNTS.map((bytes) => ({
  ...COMMON,
  custom_primitives: { site: 'a' },
  packets: null,
  bytes: { long: BigInt(bytes) },
}));
const RECORDS = COUNTS.map((bytes) => ({ ip_src: COMMON.ip_src, lat_ip_src: 52.5, site: 'a', bytes }));
const BARE = FLOWS.map((flow) => TYPE.toBuffer(flow));

const withChecksum = (bytes) => Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex');
const CODECS = {
  null: (bytes) => bytes,
  deflate: deflateRawSync,
  snappy: (bytes) => Buffer.concat([compressSync(bytes), withChecksum(bytes)]),
  zstandard: (bytes) => Buffer.from(compress(bytes)),
};

function containerOf(codec) {
  const codecs = { [codec]: (bytes, done) => done(null, CODECS[codec](bytes)) };
  const encoder = new avsc.streams.BlockEncoder(TYPE, {
    codec,
    codecs,
    blockSize: 64,
    syncMarker: Buffer.alloc(16, 7),
  });
  for (const flow of FLOWS) encoder.write(flow);
  return buffer(encoder.end());
}

function schemaFile() {
  const path = join(scratchFolder(), 'acct.avsc');
  writeFileSync(path, JSON.stringify(SCHEMA));
  return path;
}

const reader = (settings) => {
  const read = withAvroSchemas({ schemaFile: null, registry: null, ...settings }, async ({ chunks }) =>
    outcomeOf(chunks),
  );
  return (...chunks) => read({ chunks });
};
const messages = (...values) => kafkaChunk(values.map((value) => ({ value })));
const framed = (id, record) => Buffer.concat([Buffer.of(0, 0, 0, 0, id), record]);

async function startRegistry() {
  const registry = { asked: [], down: false, url: '' };
  const server = createServer(({ url, headers }, response) => {
    registry.asked.push(`${url} ${atob(headers.authorization.slice(6))}`);
    const found = url === '/schemas/ids/7';
    response.statusCode = registry.down ? 503 : found ? 200 : 404;
    response.end(
      registry.down ? '' : JSON.stringify(found ? { schema: JSON.stringify(SCHEMA) } : { error_code: 40403 }),
    );
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  registry.url = `http://weir:s%40cret@127.0.0.1:${server.address().port}`;
  return registry;
}

test.each(Object.keys(CODECS))('a container file with the codec %s', async (codec) => {
  const file = await containerOf(codec);
  const expected = { records: RECORDS, positions: ['0:1', '0:2', '0:3'], letters: [] };
  expect(await readFile(file, { readSize: 5 })).toMatchObject(expected);
  expect(readRequest(file)).toMatchObject(expected);
  expect(await readFile(Buffer.concat([file, file]))).toMatchObject({ records: [...RECORDS, ...RECORDS] });
  expect((await readFile(file.subarray(0, -1))).letters).toMatchObject([{ reason: 'bad-avro' }]);
});

test('bare records in a file', async () => {
  const outcome = await readFile(Buffer.concat(BARE), { readSize: 3, avro: { schemaFile: schemaFile() } });
  expect(outcome).toMatchObject({ records: RECORDS, letters: [] });
});

test('bare records in Kafka, between markers, JSON and a datagram', async () => {
  const chunk = messages('\x14purge_init\x02k', Buffer.concat(BARE), Buffer.of(0, 9, 0, 1), '{"bytes": 5}');
  expect(await reader({ schemaFile: schemaFile() })(chunk)).toMatchObject({
    records: [...RECORDS, { bytes: 5 }],
    positions: ['101:1', '101:2', '101:3', '103:1'],
    skipped: 1,
    letters: [{ reason: 'bad-avro', at: '102:1' }],
  });
});

test('a message that came before its schema was configured can be replayed', async () => {
  const { deadLetters } = decode([messages(Buffer.concat(BARE))]);
  expect(await reader({ schemaFile: schemaFile() })(chunkOfLetter(deadLetters, 0))).toMatchObject({
    records: RECORDS.map((record) => ({ ...record, '@timestamp': new Date(BASE_TIME).toISOString() })),
    positions: ['100:1', '100:2', '100:3'],
  });
});

test('a registry is asked once for each id, and only an id that it does not know is a dead letter', async () => {
  const registry = await startRegistry();
  const read = reader({ registry: registry.url });
  const chunk = messages(framed(7, BARE[0]), framed(8, BARE[1]), framed(7, BARE[2]));
  registry.down = true;
  await expect(read(chunk)).rejects.toThrow(/^cannot get schema 7 from the registry at http:..127.*503/);
  Object.assign(registry, { down: false, asked: [] });
  await read(chunk);
  expect(await read(chunk)).toMatchObject({
    records: [RECORDS[0], RECORDS[2]],
    letters: [{ at: '101:1', detail: expect.stringContaining('no schema 8') }],
  });
  expect(registry.asked).toEqual(['/schemas/ids/7 weir:s@cret', '/schemas/ids/8 weir:s@cret']);
});

test('a damaged message or container is accounted for, and never throws', async () => {
  const read = reader({ schemaFile: schemaFile() });
  const originals = fc.constantFrom(Buffer.concat(BARE), await containerOf('null'), await containerOf('deflate'));
  await forAll(fc.tuple(originals, fc.nat(), fc.uint8Array({ maxLength: 8 })), async ([original, at, junk]) => {
    const damaged = Buffer.from(original);
    Buffer.from(junk).copy(damaged, at % damaged.length);
    const outcome = await read(messages(damaged));
    expect(outcome.read).toBeGreaterThan(0);
    expect(outcome.records.length + outcome.letters.length + outcome.skipped).toBe(outcome.read);
  });
});

test.each(['deflate', 'snappy', 'zstandard'])('blocks in %s fill a batch by what they expand to', async (codec) => {
  const schema = { type: 'record', name: 'line', fields: [{ name: 'message', type: 'string' }] };
  const codecs = { [codec]: (bytes, done) => done(null, CODECS[codec](bytes)) };
  const encoder = new avsc.streams.BlockEncoder(schema, { codec, codecs });
  for (let line = 0; line < 20; line++) encoder.write({ message: 'x'.repeat(200_000) });
  const pieces = await piecesOf(await buffer(encoder.end()), { limits: { maxRecords: 100, maxBytes: 1_000_000 } });
  // A block has two records, and a piece ends with the block that fills it.
  expect(pieces.map(({ records }) => records)).toEqual([0, 6, 6, 6, 2]);
  expect(pieces.reduce((sum, { size }) => sum + size, 0)).toBeGreaterThan(4_000_000);
});
