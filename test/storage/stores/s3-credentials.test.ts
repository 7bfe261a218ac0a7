import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { HOUR } from '../../../values/time.ts';
import { openWorkspace, sample } from '../../support/weir.ts';
import { scratchFolder } from '../scratch.ts';
import { failure, startFakeS3 } from './fake-s3.ts';

const NO_KEYS = { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' };
const ROLE = 'arn:aws:iam::123456789012:role/weir';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

const keyOf = ({ headers }) => /Credential=([^/]+)/.exec(headers.authorization)[1];

function fileWith(text) {
  const path = join(scratchFolder(), 'file');
  writeFileSync(path, text);
  return path;
}

function setEnvironment(env) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
}

/** Stands in for STS and for the metadata services of containers and instances. Each key is new, and lasts an hour. */
async function startIssuer() {
  let issued = 0;
  function answer(path) {
    if (path.endsWith('/api/token')) return 'session';
    if (path.endsWith('/security-credentials/')) return 'weir';
    const Expiration = new Date(Date.now() + HOUR).toISOString();
    const key = { AccessKeyId: `key-${++issued}`, SecretAccessKey: 'secret', Expiration };
    if (path !== '/') return JSON.stringify({ ...key, Token: `token-${issued}` });
    const elements = Object.entries({ ...key, SessionToken: `token-${issued}` }).map(
      ([name, text]) => `<${name}>${text}</${name}>`,
    );
    const results = ['AssumeRole', 'AssumeRoleWithWebIdentity'].map(
      (action) => `<${action}Result><Credentials>${elements.join('')}</Credentials></${action}Result>`,
    );
    return `<Response>${results.join('')}</Response>`;
  }
  const server = createServer((request, reply) => request.resume().on('end', () => reply.end(answer(request.url))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  setEnvironment({ AWS_EC2_METADATA_SERVICE_ENDPOINT: url, AWS_ENDPOINT_URL_STS: url, AWS_REGION: 'us-east-1' });
  return { url, issued: () => issued };
}

const SOURCES = {
  'an instance': () => ({ AWS_EC2_METADATA_DISABLED: 'false' }),
  'a container': (url) => ({ AWS_CONTAINER_CREDENTIALS_FULL_URI: `${url}/container` }),
  'a web identity': () => ({ AWS_ROLE_ARN: ROLE, AWS_WEB_IDENTITY_TOKEN_FILE: fileWith('jwt') }),
  'a profile': () => ({
    AWS_PROFILE: 'weir',
    AWS_CONFIG_FILE: fileWith(`[profile weir]\nrole_arn=${ROLE}\nsource_profile=base\n`),
    AWS_SHARED_CREDENTIALS_FILE: fileWith('[base]\naws_access_key_id=base\naws_secret_access_key=secret\n'),
  }),
};

describe.each(Object.keys(SOURCES))('the role of %s', (source) => {
  async function open() {
    const [s3, issuer] = [await startFakeS3(), await startIssuer()];
    setEnvironment(SOURCES[source](issuer.url));
    const store = s3.open('', NO_KEYS);
    return { s3, issuer, getMany: () => Promise.all([1, 2, 3].map(() => store.get('a/key'))) };
  }

  test('is fetched once, and again when it has expired', async () => {
    const { s3, getMany } = await open();
    await getMany();
    await getMany();
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * HOUR });
    await getMany();
    expect(s3.requests.map(keyOf)).toEqual([...Array(6).fill('key-1'), ...Array(3).fill('key-2')]);
    expect(s3.requests.at(-1).headers['x-amz-security-token']).toBe('token-2');
  });

  test('is renewed once when the server calls it expired', async () => {
    const { s3, issuer, getMany } = await open();
    s3.intercept(
      /./,
      (request, answer) => (keyOf(request) === 'key-1' ? failure(400, 'ExpiredToken') : answer()),
      Infinity,
    );
    expect(await getMany()).toEqual([null, null, null]);
    expect(issuer.issued()).toBe(2);
  });
});

test('a credentials file is read again after its key is withdrawn', async () => {
  const s3 = await startFakeS3();
  const profile = (key) => `[default]\naws_access_key_id=${key}\naws_secret_access_key=secret\n`;
  const path = fileWith(profile('old'));
  setEnvironment({ AWS_SHARED_CREDENTIALS_FILE: path });
  const store = s3.open('', NO_KEYS);
  await store.get('a/key');
  writeFileSync(path, profile('new'));
  s3.intercept(/./, () => failure(403, 'InvalidAccessKeyId'));
  await store.get('a/key');
  expect(s3.requests.map(keyOf)).toEqual(['old', 'old', 'new']);
});

test('keys in the environment come before a profile', async () => {
  const [s3, issuer] = [await startFakeS3(), await startIssuer()];
  setEnvironment(SOURCES['a profile']());
  await s3.open('', { AWS_SESSION_TOKEN: 'given' }).get('a/key');
  expect([keyOf(s3.requests[0]), s3.requests[0].headers['x-amz-security-token'], issuer.issued()]).toEqual([
    'key',
    'given',
    0,
  ]);
});

test('half a pair of keys, or no credentials at all, is an error that says what to set', async () => {
  const s3 = await startFakeS3();
  expect(() => s3.open('', { AWS_SECRET_ACCESS_KEY: '' })).toThrow('only one of them is set');
  await expect(s3.open('', NO_KEYS).get('a/key')).rejects.toThrow('AWS_SECRET_ACCESS_KEY, or a profile or a role');
});

test('a command and its threads work with a role, and print no warning', async () => {
  const [s3, weir] = [await startFakeS3(), await openWorkspace()];
  await startIssuer();
  const env = { ...s3.env, ...NO_KEYS, ...SOURCES['a web identity']() };
  const run = (...args) => weir.start([...args, '--data', 's3://bucket'], env).ended;
  expect(await run('import', sample('default.json'))).toMatchObject({
    code: 0,
    stderr: expect.not.stringContaining('Warning'),
  });
  expect(await run('top', 'ip_proto')).toMatchObject({ code: 0, stdout: expect.stringContaining('tcp') });
});
