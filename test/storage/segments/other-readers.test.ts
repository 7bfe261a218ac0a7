import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CompressionType, compressionRegistry, tableFromIPC } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openClickHouse, sqlString } from '../../../bench/peers/database.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { draftSegments } from '../../../storage/segments/writer.ts';
import { decompressZstd } from '../../../storage/segments/zstd.ts';
import { flow, openWorld, policyWith, START } from '../../support/world.ts';
import { forAll } from '../property.ts';
import { anyRows, LAYOUT, tableOf } from '../tables.ts';

const HUGE = 2n ** 63n - 1n;
const FLOWS = Array.from({ length: 200 }, (_, index) =>
  flow(START + (index % 2), {
    ip_src: index % 4 ? '192.0.2.1' : '2001:db8::1',
    bytes: index < 2 ? HUGE : 100,
    packets: 2,
    as_src: 4_200_000_000,
    ...(index % 2 === 0 && { ip_proto: 'tcp', port_dst: 443, lat_ip_src: -0.5, seen: true }),
    comms: ['64496:1', '64496:2'].slice(0, index % 3),
    mixed: index < 150 ? -1 : 'text',
  }),
);
const TOTAL_BYTES = String(2n * HUGE + 198n * 100n);
const files = {};

beforeAll(async () => {
  const world = await openWorld({ policy: policyWith({ views: { protocols: { by: ['ip_proto'], tiers: ['1h'] } } }) });
  await world.ingest(FLOWS);
  await world.ingest('not json\n{"bytes": -1}');
  await world.maintain();
  const state = await world.dataset.snapshot();
  for (const [name, collection] of Object.entries({ raw: 'raw', rejects: 'rejects', rollup: state.rollups[0].id })) {
    files[name] = world.store.objects.get(segmentsOf(state, collection)[0].file);
  }
});

describe('ClickHouse', () => {
  let folder = '';
  let clickHouse = null;
  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'weir-test-'));
    clickHouse = openClickHouse(join(folder, 'tables'));
    // It goes by name and time of change, and here one name gets many contents within a second.
    clickHouse.query('SET schema_inference_use_cache_for_file = 0');
  });
  afterAll(() => {
    clickHouse?.close();
    rmSync(folder, { recursive: true, force: true });
  });

  function select(expression, bytes) {
    const path = join(folder, 'segment.arrow');
    writeFileSync(path, bytes);
    return clickHouse.query(`SELECT toString(${expression}) AS answer FROM file(${sqlString(path)}, Arrow)`)[0].answer;
  }

  test.each([
    ['raw', 'count()', '200'],
    ['raw', 'sum(toInt128(bytes))', TOTAL_BYTES],
    ['raw', 'sum(packets)', '400'],
    ['raw', 'max(as_src)', '4200000000'],
    ['raw', 'max(`@timestamp`)', '2026-03-27 12:00:00.001'],
    ['raw', "countIf(IPv6NumToString(ip_src) = '::ffff:192.0.2.1')", '150'],
    ['raw', "(countIf(ip_proto = 'tcp'), countIf(ip_proto IS NULL))", '(100,100)'],
    ['raw', '(sum(port_dst), sum(lat_ip_src), countIf(seen))', '(44300,-50,100)'],
    ['raw', "(sum(length(comms)), countIf(has(comms, '64496:2')))", '(199,66)'],
    ['raw', '(sum(mixed), count(`mixed#keyword`))', '(-150,50)'],
    ['raw', 'sum(_weir_line)', '200'],
    ['rollup', '(count(), sum(_weir_records), sum(_weir_sum_packets))', '(2,200,400)'],
    ['rollup', 'sum(_weir_sum_bytes)', TOTAL_BYTES],
    ['rejects', 'groupArray(reason)', "['not-json','bad-number']"],
    ['rejects', 'min(bytes)', 'not json'],
  ])('finds in the %s segment that %s is %s', (name, expression, answer) => {
    expect(select(expression, files[name])).toBe(answer);
  });

  test('reads every column of any table', () =>
    forAll(
      anyRows,
      (rows) => {
        const [{ data }] = draftSegments(tableOf(rows), LAYOUT);
        expect(select('length(groupArray(toString(tuple(*))))', data)).toBe(String(rows.length));
      },
      60,
    ));
});

describe('apache-arrow', () => {
  compressionRegistry.set(CompressionType.ZSTD, { decode: decompressZstd });
  const valuesIn = (file, name) => [...tableFromIPC(files[file]).getChild(name)];

  test.each(['bytes', 'as_src', 'ip_proto', 'port_dst', 'lat_ip_src', 'seen'])('reads %s of raw records', (name) => {
    expect(valuesIn('raw', name).map(String)).toEqual(FLOWS.map((record) => String(record[name] ?? null)));
  });

  test('reads lists', () => {
    expect(valuesIn('raw', 'comms').map((list) => [...list])).toEqual(FLOWS.map(({ comms }) => comms));
  });

  test('reads a rollup and dead letters', () => {
    expect(valuesIn('rollup', '_weir_records')).toEqual([100, 100]);
    expect(valuesIn('rejects', 'bytes').map((bytes) => `${Buffer.from(bytes)}`)).toEqual(['not json', '{"bytes": -1}']);
  });

  test('is told which columns hold differences', () => {
    const { fields } = tableFromIPC(files.raw).schema;
    const marked = fields.filter(({ metadata }) => metadata.get('weir.encoding') === 'delta');
    expect(marked.map(({ name }) => name)).toEqual(['_weir_offset', '_weir_line']);
  });
});
