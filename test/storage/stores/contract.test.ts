import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { LocalStore } from '../../../storage/stores/local-store.ts';
import { openStore } from '../../../storage/stores/open-store.ts';
import { describeWith } from '../../services/availability.ts';
import { BUCKET, S3_NEEDS, startS3 } from '../../services/s3.ts';
import { MemoryStore } from '../../support/memory-store.ts';
import { scratchFolder } from '../scratch.ts';

const textOf = (bytes) => bytes && Buffer.from(bytes).toString();

function contract(open) {
  async function holding(objects) {
    const store = open();
    for (const [key, text] of Object.entries(objects)) await store.create(key, Buffer.from(text));
    return store;
  }

  test.each([
    { key: 'a/digits', range: undefined, text: '0123456789' },
    { key: 'a/digits', range: { offset: 2, length: 3 }, text: '234' },
    { key: 'a/digits', range: { offset: 8, length: 5 }, text: '89' },
    { key: 'a/digits', range: { offset: 20, length: 5 }, text: '' },
    { key: 'a/empty', range: undefined, text: '' },
    { key: 'a/absent', range: undefined, text: null },
    { key: 'absent/too', range: { offset: 0, length: 1 }, text: null },
  ])('gets $text for $key, $range', async ({ key, range, text }) => {
    const store = await holding({ 'a/digits': '0123456789', 'a/empty': '' });
    expect(textOf(await store.get(key, range))).toBe(text);
  });

  test('lets one of many create a key, and keeps what that one wrote', async () => {
    const store = open();
    const won = await Promise.all([...'01234567'].map((digit) => store.create('a/key', Buffer.from(digit))));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(textOf(await store.get('a/key'))).toBe(String(won.indexOf(true)));
  });

  test('shows an object whole or not at all', async () => {
    const store = open();
    const created = store.create('a/large', new Uint8Array(4_000_000));
    let seen = null;
    while (!seen) seen = await store.get('a/large');
    await created;
    expect(seen.length).toBe(4_000_000);
  });

  test('lists the objects directly in a folder, sorted', async () => {
    const store = await holding({ 'a/2': '', 'a/10': '', 'a/deeper/3': '', 'ab/4': '' });
    expect(await store.list('a')).toEqual(['10', '2']);
    expect(await store.list('absent')).toEqual([]);
  });

  test('lists odd names as they are', async () => {
    const names = [' 007 ', '1e3', '<&amp;>"\'', 'a+b %2F', 'true', 'ü😀'];
    const store = await holding(Object.fromEntries(names.map((name) => [`a/${name}`, ''])));
    expect(await store.list('a')).toEqual(names);
  });

  test.each(['1', '2', '25', '4'])('lists at least the names after %s', async (after) => {
    const store = await holding({ 'a/2': '', 'a/3': '', 'a/4': '', 'b/5': '' });
    const isLater = (name) => name > after;
    expect((await store.list('a', after)).filter(isLater)).toEqual(['2', '3', '4'].filter(isLater));
  });

  test('replaces an object', async () => {
    const store = await holding({ 'a/key': 'old' });
    await store.replace('a/key', Buffer.from('newer'));
    expect(Buffer.from(await store.get('a/key')).toString()).toBe('newer');
  });

  test('deletes twice without complaint, which frees the key', async () => {
    const store = await holding({ 'a/key': 'old' });
    await store.delete('a/key');
    await store.delete('a/key');
    expect(await store.get('a/key')).toBeNull();
    expect(await store.create('a/key', Buffer.from('new'))).toBe(true);
  });
}

/** A proxy that passes requests on, and drops the connection in place of the first matching one's reply. */
async function losingFirstReply(target, pattern) {
  let isArmed = true;
  const server = createServer((incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    const passOn = (reply) => {
      if (!isArmed || !pattern.test(`${method} ${path}`))
        return reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers));
      isArmed = false;
      reply.resume();
      outgoing.destroy();
    };
    incoming.pipe(request(target, { method, path, headers }, passOn));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const loseAnother = () => {
    isArmed = true;
  };
  return { url: `http://127.0.0.1:${server.address().port}`, loseAnother };
}

describe('a store in memory', () => contract(() => new MemoryStore()));
describe('a store in a local folder', () =>
  contract(() => new LocalStore(join(scratchFolder(), 'not', 'there', 'yet'))));

describeWith(S3_NEEDS, 'a store on S3', () => {
  let s3;
  beforeAll(async () => {
    s3 = await startS3();
  });
  afterAll(() => s3?.stop());

  contract(() => openStore(`s3://${BUCKET}/a & b (${randomUUID()})`, s3.env));

  test('lists more than one page', async () => {
    const store = openStore(`s3://${BUCKET}/pages`, s3.env);
    const names = Array.from({ length: 1010 }, (_, index) => String(index).padStart(4, '0'));
    for (let at = 0; at < names.length; at += 10)
      await Promise.all(names.slice(at, at + 10).map((name) => store.create(`a/${name}`, Buffer.of())));
    expect(await store.list('a')).toEqual(names);
    expect(await store.list('a', '0002')).toEqual(names.slice(3));
  });

  test('keeps the id by which a write is known as its own', async () => {
    const proxy = await losingFirstReply(s3.env.AWS_ENDPOINT_URL, /^PUT .*key$/);
    const store = openStore(`s3://${BUCKET}/lost`, { ...s3.env, AWS_ENDPOINT_URL: proxy.url });
    expect(await store.create('a/key', Buffer.from('same'))).toBe(true);
    proxy.loseAnother();
    expect(await store.create('a/key', Buffer.from('same'))).toBe(false);
  });

  test.each([
    { location: 's3://absent', secret: {}, problem: 'NoSuchBucket' },
    { location: `s3://${BUCKET}`, secret: { AWS_SECRET_ACCESS_KEY: 'wrong' }, problem: 'SignatureDoesNotMatch' },
  ])('does not take $problem for an empty store', async ({ location, secret, problem }) => {
    await expect(openStore(location, { ...s3.env, ...secret }).get('a/key')).rejects.toThrow(problem);
  });
});

test('a server that ignores conditional writes is refused before anything is stored', async () => {
  const paths = [];
  const server = createServer((request, reply) => {
    paths.push(request.url);
    request.resume().on('end', () => reply.end());
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const env = {
    AWS_ENDPOINT_URL: `http://127.0.0.1:${server.address().port}`,
    AWS_ACCESS_KEY_ID: 'a',
    AWS_SECRET_ACCESS_KEY: 'b',
  };
  await expect(openStore('s3://lax', env).create('a/key', Buffer.of(1))).rejects.toThrow('ignores conditional writes');
  expect(paths.filter((path) => !path.startsWith('/lax/probes/'))).toEqual([]);
});

test('a local store clears away what a crash left half written, but not what is being written', async () => {
  const root = scratchFolder();
  const staging = join(root, 'staging');
  mkdirSync(staging);
  for (const name of ['abandoned', 'recent']) writeFileSync(join(staging, name), '');
  utimesSync(join(staging, 'abandoned'), 0, 0);
  await new LocalStore(root).create('a/key', Buffer.from('text'));
  expect(readdirSync(staging)).toEqual(['recent']);
});

test('a loop of local reads that find nothing lets the rest of the process run', async () => {
  const store = new LocalStore(scratchFolder());
  let hasRun = false;
  setImmediate(() => {
    hasRun = true;
  });
  for (let read = 0; read < 100; read++) await store.get('absent');
  expect(hasRun).toBe(true);
});
