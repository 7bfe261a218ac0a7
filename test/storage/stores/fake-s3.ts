import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { openStore } from '../../../storage/stores/open-store.ts';

const PAGE_SIZE = 3;

export const failure = (status, code, details = '', headers = {}) => ({
  status,
  headers,
  body: `<?xml version="1.0" encoding="UTF-8"?>\n<Error><Code>${code}</Code><Message>as the test asked</Message>${details}</Error>`,
});

/** Carries the request out, and drops the connection instead of answering. */
export const loseReply = (_request, answer) => void answer();

/**
 * One bucket in memory, served on loopback, for the faults that a real server cannot be made to show.
 * `intercept` has the next matching requests answered by `instead`, which may call the real `answer` or not.
 */
export async function startFakeS3({ keepsMetadata = true } = {}) {
  const objects = new Map();
  const requests = [];
  const faults = [];

  function list({ prefix, 'continuation-token': token, 'start-after': startAfter = '' }) {
    const after = token ? Buffer.from(token, 'base64').toString() : startAfter;
    const below = [...objects.keys()].filter((key) => key.startsWith(prefix));
    const names = new Set(below.map((key) => key.slice(0, key.indexOf('/', prefix.length) + 1 || undefined)));
    const rest = [...names].sort().filter((name) => name > after);
    const page = rest.slice(0, PAGE_SIZE);
    const spell = (name) => name.replace(/[&<\p{Cc}]/gu, (character) => `&#${character.charCodeAt(0)};`);
    const items = page.map((name) =>
      name.endsWith('/')
        ? `<CommonPrefixes><Prefix>${spell(name)}</Prefix></CommonPrefixes>`
        : `<Contents><Key>${spell(name)}</Key></Contents>`,
    );
    const isTruncated = rest.length > PAGE_SIZE;
    const parts = [
      `<Prefix>${spell(prefix)}</Prefix><KeyCount>${page.length}</KeyCount><IsTruncated>${isTruncated}</IsTruncated>`,
      isTruncated
        ? `<NextContinuationToken>${Buffer.from(page.at(-1)).toString('base64')}</NextContinuationToken>`
        : '',
      ...items,
    ];
    return { status: 200, body: `<ListBucketResult>${parts.join('')}</ListBucketResult>` };
  }

  function get({ headers, body }, range) {
    if (!range) return { status: 200, headers, body };
    const [first, last] = range.match(/\d+/g).map(Number);
    if (first >= body.length) return failure(416, 'InvalidRange');
    const part = body.subarray(first, last + 1);
    const contentRange = `bytes ${first}-${first + part.length - 1}/${body.length}`;
    return { status: 206, headers: { ...headers, 'content-range': contentRange }, body: part };
  }

  function answer({ method, key, query, headers, body }) {
    if (method === 'LIST') return list(query);
    if (method === 'GET') return objects.has(key) ? get(objects.get(key), headers.range) : failure(404, 'NoSuchKey');
    if (method === 'DELETE') {
      objects.delete(key);
      return { status: 204 };
    }
    if (objects.has(key) && headers['if-none-match'] === '*') return failure(412, 'PreconditionFailed');
    const metadata = Object.entries(headers).filter(([name]) => keepsMetadata && name.startsWith('x-amz-meta-'));
    objects.set(key, { headers: Object.fromEntries(metadata), body });
    return { status: 200 };
  }

  const server = createServer(async (incoming, outgoing) => {
    const { pathname, searchParams } = new URL(incoming.url, 'http://127.0.0.1');
    const query = Object.fromEntries(searchParams);
    const request = {
      method: 'list-type' in query ? 'LIST' : incoming.method,
      key: query.prefix ?? decodeURIComponent(pathname.replace('/bucket/', '')),
      query,
      headers: incoming.headers,
      body: await buffer(incoming),
    };
    requests.push(request);
    const fault = faults.find(({ times, pattern }) => times > 0 && pattern.test(`${request.method} ${request.key}`));
    if (fault) fault.times--;
    const reply = await (fault ? fault.instead(request, () => answer(request)) : answer(request));
    if (reply) outgoing.writeHead(reply.status, reply.headers).end(reply.body);
    else outgoing.destroy();
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');

  const endpoint = `http://127.0.0.1:${server.address().port}`;
  const env = { AWS_ENDPOINT_URL: endpoint, AWS_ACCESS_KEY_ID: 'key', AWS_SECRET_ACCESS_KEY: 'secret' };
  return {
    objects,
    requests,
    endpoint,
    env,
    open: (prefix = '', settings = {}) => openStore(`s3://bucket/${prefix}`, { ...env, ...settings }),
    intercept: (pattern, instead, times = 1) => void faults.push({ pattern, instead, times }),
  };
}
