import { expect, test, vi } from 'vitest';
import { openStore } from '../../../storage/stores/open-store.ts';
import { exchange } from '../../../storage/stores/s3-transport.ts';

// Amazon's addresses are checked without a network: nothing is sent anywhere.
vi.mock('../../../storage/stores/s3-transport.ts', () => ({ exchange: vi.fn() }));

const KEYS = { AWS_ACCESS_KEY_ID: 'key', AWS_SECRET_ACCESS_KEY: 'secret' };
const reply = (status, headers = {}) => ({ status, headers, body: Buffer.of() });
const addresses = () => exchange.mock.calls.map(([{ origin, path }]) => origin + path);

test.each([
  { bucket: 'flows', region: 'eu-west-2', address: 'https://flows.s3.eu-west-2.amazonaws.com/a/key' },
  { bucket: 'my.flows', region: 'eu-west-2', address: 'https://s3.eu-west-2.amazonaws.com/my.flows/a/key' },
  { bucket: 'flows', region: 'cn-north-1', address: 'https://flows.s3.cn-north-1.amazonaws.com.cn/a/key' },
])('a redirect of $bucket to $region leads to $address', async ({ bucket, region, address }) => {
  exchange.mockReset().mockResolvedValue(reply(200));
  exchange.mockResolvedValueOnce(reply(301, { 'x-amz-bucket-region': region }));
  await openStore(`s3://${bucket}`, KEYS).get('a/key');
  expect(addresses()).toEqual([expect.stringContaining('s3.us-east-1.amazonaws.com'), address]);
});

test('a redirect never leads to a host that the reply chose', async () => {
  const headers = { 'x-amz-bucket-region': 'example.invalid/', location: 'https://example.invalid/' };
  exchange.mockReset().mockResolvedValue(reply(301, headers));
  await expect(openStore('s3://flows', KEYS).get('a/key')).rejects.toThrow('The bucket is at https://example.invalid/');
  expect(addresses()).toEqual(['https://flows.s3.us-east-1.amazonaws.com/a/key']);
});
