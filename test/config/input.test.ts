import { expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { describeSettings } from '../../config/describe.ts';
import { load } from './config-file.ts';

const withKeys = (keys) => load(`datasets:\n  d: { ${keys} }`);

test('a json dataset keeps everything and sums up nothing', async () => {
  const { d } = (await withKeys('format: json')).datasets;
  expect(d).toEqual(defaultDataset('json'));
  expect(d.policy).toMatchObject({ retention: { raw: null }, metrics: [], views: [] });
});

test.each([
  'watch: spool, rejects: { retention: forever, max_disk: 5MB }, avro: { schema_file: a.avsc }',
  'watch: { folder: spool, pattern: "*.csv", finished_after: 5m, move_to: done }',
  'format: json, time_field: a.b, time_format: "yyyy-MM-dd\'T\'HH:mm", id_field: id, mask: { fields: ip }',
  'format: json, id_field: id, kafka: { brokers: "127.0.0.1:9092", topics: t, tombstones: delete }',
  'sampling: { exporters: { "::1": 5 } }, drop: tos, enrich: { geoip: a.mmdb, interfaces: { "::1": { 1: up } } }',
  'resolution: 5m',
  'spread: true',
  'spread: false',
])('%s is described as it loads, and can be recorded as JSON', async (keys) => {
  const settings = await withKeys(keys);
  const { datasets } = await load(describeSettings(settings));
  expect(JSON.parse(JSON.stringify(datasets))).toStrictEqual(settings.datasets);
});

test("a registry's password is masked", async () => {
  const described = describeSettings(await withKeys('avro: { registry: "https://weir:hunter2@registry.example" }'));
  expect(described).toContain('https://weir:********@registry.example');
});

test.each([
  ['time_field: at', /add "format: json"/],
  ['format: json, time_format: "%Y-%m-%d"', /a pattern such as/],
  ['format: json, mask: { ipv4: 16 }', /name the fields/],
  ['format: json, id_field: user.ip, drop: user', /cannot be dropped or masked/],
  ['format: json, kafka: { brokers: "127.0.0.1:9092", topics: t, tombstones: delete }', /needs "id_field"/],
  ['enrich: { networks: { 10.0.0.0/33: a } }', /expected a network/],
  ['sampling: { exporters: { router1: 5 } }', /exporter's IP address/],
  ['resolution: 1500ms', /whole seconds from 1s to 1d/],
  ['resolution: 0', /whole seconds from 1s to 1d/],
  ['format: json, resolution: 5m', /only flows come in bins/],
  ['spread: 5m', /expected true or false/],
  ['format: json, spread: true', /only flows are spread/],
  ['watch: { folder: a, move_to: b, when_finished: remove }', /only one of the two/],
])('%s is a mistake', (keys, message) => expect(withKeys(keys)).rejects.toThrow(message));
