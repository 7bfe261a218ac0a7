import { expect, test } from 'vitest';
import { describeSettings } from '../../config/describe.ts';
import { flows, load, variable } from './config-file.ts';

test.each([
  '{}',
  'datasets: {}',
  'http: { base_path: /weir/ }\nsearch: { max_hits: 5, timeout: 90s, max_memory: 1GiB, cache_size: 2GB, allow_partial_results: true }',
  'data: s3://bucket/weir\nhttp: { host: "::1", port: 0 }\nredis: redis://cache:6379/2',
  `data: /srv/$${variable('NOT_A_VARIABLE')}`,
  'datasets: { "null": {}, 2026: { timezone: Asia/Tokyo } }',
  flows('retention: { raw: forever, grace: 0, max_disk: 1234567B }\nrollups: { metrics: [], views: {} }'),
  flows('kafka: { brokers: [a:1, b:2], topics: t, group: "null", session_timeout: 1.5s, tls: { ca: ca.pem } }'),
  flows(`batch: { max_bytes: 3MiB }
rollups:
  views:
    a: { by: [], retention: forever }
    b: { by: ["x,y"], tiers: [1h, 1d], retention: { 1d: 400d } }
    c: { by: z }`),
])('the description of %j loads back to the same settings', async (text) => {
  const settings = await load(text);
  expect(await load(describeSettings(settings))).toEqual({
    ...settings,
    listsDatasets: true,
    file: expect.any(String),
  });
});

test("a retention that views share is shown once, as the dataset's", async () => {
  const description = describeSettings(await load(flows('retention: { 1h: 30d }')));
  expect(description.match(/^ *1h: .*/gm)).toEqual(['      1h: 30d']);
});

test.each([
  ['redis: redis://weir:hunter2@cache', 'redis://weir:********@cache'],
  ['redis: redis://cache?password=hunter2', 'password=********'],
  [
    flows('kafka: { brokers: a:1, topics: t, sasl: { mechanism: plain, username: u, password: hunter2 } }'),
    '"********"',
  ],
])('the secret in %j is masked', async (text, masked) => {
  const description = describeSettings(await load(text));
  expect(description).toContain(masked);
  expect(description).not.toContain('hunter2');
});
