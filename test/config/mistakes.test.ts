import { describe, expect, test } from 'vitest';
import { loadSettings } from '../../config/load.ts';
import { flows, mistakesIn, variable } from './config-file.ts';

const kafka = (keys) => flows(`kafka: { brokers: a:1, topics: t, ${keys} }`);
const view = (keys) => flows(`rollups: { views: { v: { ${keys} } } }`);

async function expectOnly(text, mistake) {
  expect(await mistakesIn(text)).toEqual([expect.stringContaining(mistake)]);
}

test('every kind of mistake is reported in one run, in the order of the file', async () => {
  const text = `port: 9300
redis: ${variable('REDIS')}
datasets:
  flows:
    kafka: { brokers: a:1, topic: t }
    retention:
      raw: 1d
      raw: 2d
      max_disk: [20GB]
  Edge:
    kafka: { brokers: a:1, topics: t }
    batch: { concurrency: 0 }
`;
  expect(await mistakesIn(text)).toEqual([
    '1:1: port: unknown key at this level; did you mean "http.port"?',
    '2:8: redis: the environment variable REDIS is not set',
    '5:28: datasets.flows.kafka.topic: unknown key; did you mean "topics"?',
    '8:7: datasets.flows.retention.raw: already given on line 7',
    expect.stringMatching(/^9:7: datasets.flows.retention.max_disk: expected a size .*, not a list$/),
    "10:3: datasets.Edge: a dataset's name must be lower case",
    expect.stringMatching(/^11:5: datasets.Edge.kafka.group: the dataset "flows" .* "group: weir-Edge"$/),
    '12:27: datasets.Edge.batch.concurrency: expected a whole number of 1 or more, not "0"',
  ]);
});

test.each([
  ['{\n  // the API\n  "http": {}\n}', '2:3'],
  ['{\n  "search": {}, /* the API */\n  "http": {}\n}', '2:17'],
  ['// the API\nhttp: {}', '1:1'],
])('a comment in the style of another language is named: %j', async (text, place) => {
  expect((await mistakesIn(text))[0]).toBe(`${place}: a comment starts with "#"`);
});

test.each(['1.5', '1.000'])('%s is not taken for a whole number', async (number) => {
  expect(await mistakesIn(`search: { max_hits: ${number} }`)).toEqual([expect.stringContaining('a whole number')]);
});

test('a syntax error does not hide the mistakes after it', async () => {
  expect(await mistakesIn(`http:\n\tport: 1\n${flows('fromat: pmacct\ntimezone: Mars/Olympus')}`)).toEqual([
    '2:1: indented with a tab; YAML allows only spaces',
    '5:5: datasets.flows.fromat: unknown key; did you mean "format"?',
    expect.stringContaining('6:15: datasets.flows.timezone: expected an IANA time zone'),
  ]);
});

test.each([
  ['absent.yaml', 'absent.yaml: no such file'],
  ['config', 'config: is a folder'],
])('%s cannot be read', async (file, message) => {
  await expect(loadSettings({ file })).rejects.toThrow(message);
});

describe('an unknown key', () => {
  test.each([
    [flows('batch: { maxRecords: 5 }'), 'did you mean "max_records"?'],
    [flows('retension: {}'), 'did you mean "retention"?'],
    [flows('raw: 3d'), 'did you mean "datasets.flows.retention.raw"?'],
    [flows('view: {}'), 'did you mean "datasets.flows.rollups.views"?'],
    [flows('batch: { timezone: UTC }'), 'did you mean "datasets.flows.timezone"?'],
    ['retention: { raw: 3d }', 'did you mean "datasets.<name>.retention"?'],
    [flows('colour: blue'), 'the keys here are format, timezone, time_field'],
    [flows('retention: { 1w: 1y }'), 'the keys here are raw, 5m, 1h, 1d, grace, max_disk'],
    ['http: { port:9300 }', 'write "port: value"'],
  ])('%j: %s', expectOnly);
});

describe('a bad value', () => {
  test.each([
    ['http: { port: 70000 }', '1:15: http.port: expected a whole number from 0 to 65535, not "70000"'],
    ['http: { host: "localhost:9200" }', 'without a port'],
    ['http: 9200', 'expected a mapping with the keys host, port'],
    ['data: gs://bucket', 'a folder or s3://bucket/prefix'],
    ['data: “/srv/weir”', 'typographic quotes'],
    [Buffer.from('data: /srv/données', 'latin1'), 'save the file as UTF-8'],
    [`data: ${variable('DATA:-x')}`, 'for an environment variable'],
    [flows('format: csv'), 'expected pmacct, goflow2 or json, not "csv"'],
    [flows('retention: { raw: 0 }'), '"forever" or a duration above zero'],
    [flows('retention: { raw: }'), 'has no value'],
    [flows('retention: { max_disk: 200 }'), 'units: B KB MB'],
    [flows('batch: { max_wait: 30d }'), 'from 1ms to 1d'],
    [flows('rollups:\n  views:'), 'or {} for none'],
    [flows('rollups: { views: { a/b: { by: [] } } }'), "a view's name"],
    [flows('kafka: { brokers: kafka-1, topics: t }'), '3:23: datasets.flows.kafka.brokers: expected host:port'],
    [flows('kafka: { brokers: a:1, topics: [] }'), 'is empty'],
    [flows('kafka: { brokers: a:1 }'), '3:5: datasets.flows.kafka.topics: missing'],
    [kafka('tls: maybe'), 'true, false or a mapping'],
    [kafka('tls: { cert: a.pem }'), 'needs both "cert" and "key"'],
    [kafka('sasl: { mechanism: gssapi, username: u, password: p }'), 'plain, scram-sha-256 or scram-sha-512'],
    [view('by: [tos, tos]'), 'views.v.by[1]: "tos" is listed twice'],
    [view('by: ["@timestamp"]'), 'grouped by time already'],
    [view('by: [], tiers: [10m]'), 'expected 5m, 1h or 1d'],
    [view('by: [], retention: soon'), 'views.v.retention: expected "forever"'],
    [view('by: [], tiers: [1d], retention: { 5m: 1d }'), 'not kept at 5m'],
  ])('%j: %s', expectOnly);
});

describe('a file that is not one YAML mapping', () => {
  test.each([
    [' \n', 'is empty'],
    ['- data', 'expected a mapping'],
    ['data: a\n---\ndata: b', '2:1: a second YAML document'],
    ['data: "a\n\nhttp: {}\n', '1:7: not valid YAML: Missing closing "quote'],
    ['http: { port: 1\n\ndata: a\n', '1:7: not valid YAML'],
    [`http: { port: ${variable('PORT')} }\ndata: a`, 'a variable needs quotes'],
    ['data: &loop [*loop]', 'aliases cannot be resolved'],
  ])('%j: %s', expectOnly);
});

test.each([
  'redis: http://user:hunter2@host',
  'data: "a\nredis: redis://user:hunter2@host',
  kafka('sasl: user:hunter2'),
  ...[':hunter2', ': *hunter2', ': !hunter2', ': “hunter2”', ': [hunter2]', ': |hunter2', ': "a"hunter2'].map((rest) =>
    kafka(`sasl: { mechanism: plain, username: u, password${rest} }`),
  ),
])('no password is repeated for %j', async (text) => {
  expect((await mistakesIn(text)).join('\n')).not.toContain('hunter2');
});
