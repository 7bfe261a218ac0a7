import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { backUp } from '../../../admin/backup/back-up.ts';
import { restore } from '../../../admin/backup/restore.ts';
import { DAY, HOUR, MINUTE, SECOND } from '../../../values/time.ts';
import { flow, openWorld, START } from '../../support/world.ts';
import { failure, loseReply, startFakeS3 } from './fake-s3.ts';

vi.mock('node:timers/promises', async (original) => ({ ...(await original()), setTimeout: vi.fn(async () => {}) }));
beforeEach(() => void sleep.mockClear());

const slept = () => sleep.mock.calls.reduce((sum, [delay]) => sum + delay, 0);
const DIGITS = Buffer.from('0123456789');
const NAMES = [...'1234567'];

/** The folder `a` has three pages of objects, each with the ten digits. */
async function filled() {
  const s3 = await startFakeS3();
  const store = s3.open();
  for (const name of NAMES) await store.create(`a/${name}`, DIGITS);
  s3.requests.length = 0;
  return { ...s3, store };
}

const withBody = (change) => (_request, answer) => ({ ...answer(), body: change(answer().body) });
const replacing = (pattern, text) => withBody((xml) => xml.replace(pattern, text));
const TOKEN = /<NextContinuationToken>.*<\/NextContinuationToken>/;
const ERROR_WITH_200 = () => failure(200, 'InternalError');
const PROXY_PAGE = (status) => () => ({ status, body: '<html><body>No backend<br></body></html>' });

describe('a listing', () => {
  describe.each([
    ['cut off between two keys', withBody((xml) => xml.slice(0, xml.lastIndexOf('<Contents>'))), 'not whole XML'],
    ['cut off in its last tag', withBody((xml) => xml.slice(0, -1)), 'not whole XML'],
    ['empty', withBody(() => ''), 'not whole XML'],
    ['an error', ERROR_WITH_200, 'InternalError'],
    ['followed by an error', withBody((xml) => `${xml}<Error/>`), 'not whole XML'],
    ["a proxy's page", PROXY_PAGE(200), 'not whole XML'],
    ['without its token', replacing(TOKEN, ''), 'neither ends nor'],
    ['without anything', withBody(() => '<ListBucketResult/>'), 'neither ends nor'],
    ['short of a key', replacing(/<Contents>.*?<\/Contents>/, ''), 'fewer keys'],
    ['of another folder', replacing('<Key>a/', '<Key>b/'), 'outside the folder'],
    ['for another token', replacing('<KeyCount>', '<ContinuationToken>x</ContinuationToken>$&'), 'another'],
  ])('that is %s', (_name, fault, problem) => {
    test.each([0, 1])('on page %i is asked for again', async (page) => {
      const { store, intercept } = await filled();
      intercept(/^LIST/, (_request, answer) => answer(), page);
      intercept(/^LIST/, fault, 2);
      expect(await store.list('a')).toEqual(NAMES);
    });

    test('every time is an error', async () => {
      const { store, intercept } = await filled();
      intercept(/^LIST/, fault, Infinity);
      await expect(store.list('a')).rejects.toThrow(new RegExp(`cannot list s3://bucket/a/: .*${problem}`));
    });
  });

  test('that goes round in a circle is an error', async () => {
    const { store, intercept } = await filled();
    intercept(/^LIST/, replacing(TOKEN, '<NextContinuationToken>YS8x</NextContinuationToken>'), Infinity);
    await expect(store.list('a')).rejects.toThrow('repeats a continuation token');
  });

  test('starts again when its token is refused, and names nothing twice', async () => {
    const { store, intercept } = await filled();
    intercept(/^LIST/, (_request, answer) => answer());
    intercept(/^LIST/, () => failure(400, 'InvalidArgument'));
    expect(await store.list('a')).toEqual(NAMES);
  });

  test("has other tools' keys, whatever is in them, but not a console's folder marker", async () => {
    const { store, objects } = await filled();
    for (const key of ['b/', 'b/bell\u0007', 'b/x&y']) objects.set(key, { body: DIGITS });
    expect(await store.list('b')).toEqual(['bell\uFFFD', 'x&y']);
  });
});

describe.each([
  ['short, with a length to match', withBody((body) => body.subarray(0, 2))],
  [
    'short of its stated length',
    (_request, answer) => ({ ...answer(), headers: { 'content-length': 99, connection: 'close' } }),
  ],
  ['empty', withBody(() => '')],
  ['204', () => ({ status: 204 })],
  ['an error with 200', ERROR_WITH_200],
  ["an error under the object's headers", withBody(() => ERROR_WITH_200().body)],
  ["a proxy's page with 200", PROXY_PAGE(200)],
  ["a proxy's page with 404", PROXY_PAGE(404)],
  ['another range', () => ({ status: 206, headers: { 'content-range': 'bytes 0-3/10' }, body: '0123' })],
  ['a part of the range', () => ({ status: 206, headers: { 'content-range': 'bytes 2-3/10' }, body: '23' })],
])('a body that is %s', (_name, fault) => {
  test.each([
    { range: undefined, text: '0123456789' },
    { range: { offset: 2, length: 4 }, text: '2345' },
  ])('is never returned for $range', async ({ range, text }) => {
    const { store, intercept } = await filled();
    intercept(/^GET/, fault, 2);
    expect(String(await store.get('a/1', range))).toBe(text);
    intercept(/^GET/, fault, Infinity);
    await expect(store.get('a/1', range)).rejects.toThrow('cannot GET s3://bucket/a/1');
  });
});

test('a range that the server ignores is cut from the whole', async () => {
  const { store, intercept, objects } = await filled();
  intercept(/^GET/, () => ({ status: 200, ...objects.get('a/1') }));
  expect(String(await store.get('a/1', { offset: 8, length: 4 }))).toBe('89');
});

test('an object that looks like an error is returned', async () => {
  const { store } = await filled();
  await store.create('b/xml', Buffer.from(ERROR_WITH_200().body));
  expect(String(await store.get('b/xml'))).toBe(ERROR_WITH_200().body);
});

test.each([
  [200, 'InternalError'],
  [307, 'TemporaryRedirect'],
  [400, 'RequestTimeout'],
  [400, 'IncompleteBody'],
  [400, 'BadDigest'],
  [400, 'KMS.ThrottlingException'],
  [408, ''],
  [409, 'OperationAborted'],
  [429, 'TooManyRequests'],
  [500, 'InternalError'],
  [502, ''],
  [503, 'SlowDown'],
  [504, ''],
])('%i %s is tried again', async (status, code) => {
  const { store, intercept, objects } = await filled();
  for (const method of [/^PUT/, /^DELETE/]) intercept(method, () => failure(status, code), 3);
  expect(await store.create('b/new', DIGITS)).toBe(true);
  await store.delete('a/1');
  expect([objects.has('b/new'), objects.has('a/1')]).toEqual([true, false]);
});

test.each([
  [400, 'InvalidRequest'],
  [400, 'ExpiredToken'],
  [403, 'AccessDenied'],
  [404, 'NoSuchBucket'],
])('%i %s fails at once', async (status, code) => {
  const { store, intercept, requests } = await filled();
  intercept(/^GET/, () => failure(status, code));
  await expect(store.get('a/1')).rejects.toThrow(`${status}: ${code}`);
  expect(requests).toHaveLength(1);
});

describe('throttling', () => {
  test.each([2.5, 19])('for %d seconds is waited out', async (seconds) => {
    const { store, intercept } = await filled();
    intercept(
      /^PUT/,
      (_request, answer) => (slept() < seconds * SECOND ? failure(503, 'SlowDown') : answer()),
      Infinity,
    );
    expect(await store.create('b/new', DIGITS)).toBe(true);
  });

  test('that goes on is an error after 20 seconds and few requests', async () => {
    const { store, intercept, requests } = await filled();
    intercept(/^GET/, () => failure(503, 'SlowDown'), Infinity);
    await expect(store.get('a/1')).rejects.toThrow('503: SlowDown');
    expect(slept()).toBe(20 * SECOND);
    expect(requests.length).toBeLessThan(20);
  });

  test('lasts as long as Retry-After says', async () => {
    const { store, intercept } = await filled();
    intercept(/^GET/, () => failure(429, '', '', { 'retry-after': '7' }));
    await store.get('a/1');
    expect(slept()).toBe(7 * SECOND);
  });
});

test('a bucket with Object Lock gets the checksum that it requires', async () => {
  const s3 = await startFakeS3();
  const hasChecksum = ({ headers, body }) => headers['content-md5'] === createHash('md5').update(body).digest('base64');
  s3.intercept(
    /^PUT/,
    (request, answer) => (hasChecksum(request) ? answer() : failure(400, 'InvalidRequest')),
    Infinity,
  );
  for (const body of [DIGITS, Buffer.of()]) expect(await s3.open().create(`a/${body.length}`, body)).toBe(true);
});

describe('in a versioned bucket', () => {
  const MARKER = () => failure(404, 'NoSuchKey', '', { 'x-amz-delete-marker': 'true' });

  test('a page of nothing but delete markers does not end a listing', async () => {
    const { store, intercept } = await filled();
    intercept(/^LIST/, replacing(/<KeyCount>3<\/KeyCount>|<Contents>.*<\/Contents>/g, ''));
    expect(await store.list('a')).toEqual(NAMES.slice(3));
  });

  test('a key that is deleted just after it was called taken is created', async () => {
    const { store, intercept, objects } = await filled();
    intercept(/^GET/, () => objects.delete('a/1') && MARKER());
    expect(await store.create('a/1', Buffer.from('new'))).toBe(true);
  });

  test('a server that takes a delete marker for an object is not taken for a rival', async () => {
    const { store, intercept } = await filled();
    intercept(/^GET/, MARKER, Infinity);
    expect(await store.get('a/1')).toBeNull();
    await expect(store.create('a/1', DIGITS)).rejects.toThrow('delete marker');
  });
});

describe('a bucket in another region', () => {
  test.each([
    failure(301, 'PermanentRedirect', '', { 'x-amz-bucket-region': 'eu-west-2' }),
    failure(307, 'TemporaryRedirect', '<Endpoint>bucket.s3-eu-west-2.amazonaws.com</Endpoint>'),
    failure(400, 'AuthorizationHeaderMalformed', '<Region>eu-west-2</Region>'),
  ])('is found after $status, once', async (refusal) => {
    const { store, intercept, requests } = await filled();
    intercept(
      /./,
      ({ headers }, answer) => (headers.authorization.includes('/eu-west-2/') ? answer() : refusal),
      Infinity,
    );
    expect([await store.get('a/1'), await store.get('a/2')]).toEqual([DIGITS, DIGITS]);
    expect(requests).toHaveLength(3);
  });

  test('that the endpoint does not serve is an error that says where it is', async () => {
    const { store, intercept } = await filled();
    intercept(/./, () => failure(301, 'PermanentRedirect', '', { 'x-amz-bucket-region': 'eu-west-2' }), Infinity);
    await expect(store.get('a/1')).rejects.toThrow('The bucket is at eu-west-2; set AWS_REGION or AWS_ENDPOINT_URL');
  });
});

describe('a clock', () => {
  async function withServerAhead(offset) {
    const s3 = await filled();
    const checkTime = ({ headers }, answer) => {
      const signedAt = Date.parse(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));
      const now = new Date(Date.now() + offset);
      const isClose = Math.abs(signedAt - now.getTime()) < 15 * MINUTE;
      return isClose ? answer() : failure(403, 'RequestTimeTooSkewed', '', { date: now.toUTCString() });
    };
    s3.intercept(/./, checkTime, Infinity);
    return s3;
  }

  test.each([20 * MINUTE, -9 * HOUR, 400 * DAY])('that is %i ms behind is made up for, once', async (offset) => {
    const { store, requests } = await withServerAhead(offset);
    expect([await store.get('a/1'), await store.get('a/2')]).toEqual([DIGITS, DIGITS]);
    expect(requests).toHaveLength(3);
  });

  test('that is days ahead, and would expire data, is refused', async () => {
    const { store } = await withServerAhead(-3 * DAY);
    await expect(store.get('a/1')).rejects.toThrow('clock is over a day ahead');
  });
});

test('backup and restore go through when every first try of a write or a listing goes wrong', async () => {
  const s3 = await startFakeS3();
  const tried = new Set();
  const atFirst = (fault) => (request, answer) => {
    const name = request.headers['x-amz-meta-weir-write'] ?? JSON.stringify(request.query);
    return tried.delete(name) ? answer() : tried.add(name) && fault(request, answer);
  };
  s3.intercept(/^PUT/, atFirst(loseReply), Infinity);
  s3.intercept(/^LIST/, atFirst(withBody((xml) => xml.slice(0, xml.lastIndexOf('<Contents>')))), Infinity);

  const world = await openWorld();
  for (const generation of [1, 2]) {
    await world.ingest([flow(START, { bytes: 1 })]);
    expect(await backUp({ store: world.store, now: () => START }, s3.open('vault'), 7)).toMatchObject({ generation });
  }
  expect(await restore(s3.open('vault'), s3.open('restored'))).toMatchObject({ generation: 2, total: { files: 2 } });
});
