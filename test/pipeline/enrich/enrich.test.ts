import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, describe, expect, test, vi } from 'vitest';
import { GeoDatabase } from '../../../pipeline/enrich/geo-database.ts';
import { isByteStrings, scalarAt } from '../../../storage/columns/column.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { STREAM } from '../../../storage/schema/system-fields.ts';
import { statusOf, storedRecords, worldWith } from '../stored.ts';
import { mmdb } from './mmdb.ts';

const folder = mkdtempSync(join(tmpdir(), 'weir-lookups-'));
afterAll(() => rmSync(folder, { recursive: true }));
afterEach(() => void vi.restoreAllMocks());

function file(name, contents) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

async function stored(keys, records) {
  const world = await worldWith(keys);
  await world.ingest(records);
  return storedRecords(world);
}

const countries = (code) => mmdb({ '192.0.2.0/24': { country: { iso_code: code } } });

describe('countries and AS numbers', () => {
  test.each([
    ['GeoLite2 and DB-IP', [{ country: { iso_code: 'NL' } }, { autonomous_system_number: 4_200_000_000 }]],
    ['IPinfo Lite', [{ country: 'Netherlands', country_code: 'NL', asn: 'AS4200000000' }]],
    ['IPinfo', [{ country: 'NL', asn: 'AS4200000000' }]],
  ])('come from the layout of %s', async (_name, entries) => {
    const geoip = entries.map((entry, at) =>
      file(`${at}.mmdb`, mmdb({ '192.0.2.0/24': entry, '2001:db8::/32': entry })),
    );
    const records = [{ ip_src: '192.0.2.9', ip_dst: '2001:db8::1' }, { ip_src: '10.0.0.1' }];
    expect(await stored({ enrich: { geoip } }, records)).toEqual([
      { ...records[0], country_ip_src: 'NL', country_ip_dst: 'NL', as_src: 4_200_000_000, as_dst: 4_200_000_000 },
      records[1],
    ]);
  });

  test('fill only what is unknown, with one look-up for each address', async () => {
    const lookUp = vi.spyOn(GeoDatabase.prototype, 'lookUp');
    const geoip = [file('v4.mmdb', mmdb({ '192.0.2.0/24': { country: 'NL', asn: 'AS7' } }, 4))];
    const record = (ip_src, country_ip_src, as_src) => ({ ip_src, country_ip_src, as_src });
    const [known, unknown] = [record('192.0.2.1', 'DE', 1), record('c000:201::', '', 0)];
    const [blank, filled] = [record('192.0.2.1', '', 0), record('192.0.2.1', 'NL', 7)];
    expect(await stored({ enrich: { geoip } }, [known, blank, blank, unknown])).toEqual([
      known,
      filled,
      filled,
      unknown,
    ]);
    expect(lookUp).toHaveBeenCalledTimes(2);
  });
});

test('networks go by longest prefix, and interfaces by exporter', async () => {
  const enrich = {
    networks: { '10.0.0.0/8': 'inside', '10.1.0.0/16': 'lab', '10.1.0.1/32': 'gate', '::/0': 'six' },
    interfaces: { '2001:DB8:0::1': { 3904592445: 'transit' } },
    interfaces_file: file('interfaces.yaml', '192.0.2.1:\n  3904592445: peering\n'),
  };
  const records = await stored({ enrich }, [
    { ip_src: '10.1.0.2', ip_dst: '10.2.0.1', peer_ip_src: '2001:db8::1', iface_in: 3904592445, iface_out: 2 },
    { ip_src: '10.1.0.1', ip_dst: '11.0.0.1', peer_ip_src: '192.0.2.1', iface_out: 3904592445 },
    { ip_src: '::1', iface_in: 3904592445 },
  ]);
  expect(records.map((r) => [r.net_name_src, r.net_name_dst, r.iface_name_in, r.iface_name_out].join())).toEqual([
    'lab,inside,transit,',
    'gate,,,peering',
    'six,,,',
  ]);
});

describe('lookup files', () => {
  test('reload when they change, and the last good one outlives a broken one', async () => {
    const path = file('changing.mmdb', countries('NL'));
    const world = await worldWith({ enrich: { geoip: [path] } });
    const ingest = () => world.ingest([{ ip_src: '192.0.2.1' }]);
    await ingest();
    for (const contents of [countries('DE'), countries('FR').subarray(0, 100)]) {
      writeFileSync(`${path}.new`, contents);
      renameSync(`${path}.new`, path);
      await ingest();
    }
    await ingest();
    const found = (await storedRecords(world)).map((record) => record.country_ip_src);
    expect(found.sort()).toEqual(['DE', 'DE', 'DE', 'NL']);
    expect((await statusOf(world)).notices).toMatchObject([{ message: expect.stringContaining('last good version') }]);
  });

  test.each([
    [{ geoip: [join(folder, 'absent.mmdb')] }, /absent.mmdb: it does not exist/],
    [{ geoip: [file('packed.mmdb', 'PK')] }, /not a whole MMDB file/],
    [{ networks_file: file('networks.yaml', '10.0.0/8: inside') }, /line 1: 10.0.0\/8: expected a network/],
  ])('that were never good are an error: %j', async (enrich, message) => {
    await expect(stored({ enrich }, [{ bytes: 1 }])).rejects.toThrow(message);
  });
});

describe('sampling', () => {
  const sampling = { scale: true, default: 10, exporters: { '192.0.2.1': 1000 } };
  const scaled = (bytes, scaled_by) => ({ bytes, scaled_by, sampling_rate: 1 });

  test.each([
    [
      { bytes: 3, packets: 1, flows: 1, sampling_rate: 100 },
      { ...scaled(300, 100), packets: 100, flows: 1 },
    ],
    [{ bytes: 3, sampling_rate: 0 }, scaled(30, 10)],
    [{ bytes: 3 }, scaled(30, 10)],
    [
      { bytes: 3, sampling_rate: 100, peer_ip_src: '192.0.2.1' },
      { ...scaled(3000, 1000), peer_ip_src: '192.0.2.1' },
    ],
    [{ bytes: 9007199254740991, sampling_rate: 1001 }, scaled(9007199254740991n * 1001n, 1001)],
    [{ bytes: 3, sampling_rate: 1, peer_ip_src: '192.0.2.1' }, undefined],
    [scaled(300, 100), undefined],
    [{ bytes: 2n ** 62n, packets: 1, sampling_rate: 2 }, undefined],
    [{ nat_event: 1 }, undefined],
  ])('makes of %o: %o', async (record, expected = record) => {
    expect(await stored({ sampling }, [record])).toEqual([expected]);
  });

  test('never takes a rate of 0 for a factor', async () => {
    const records = [{ bytes: 3, sampling_rate: 0, peer_ip_src: '::1' }];
    expect(await stored({ sampling: { scale: true, default: 0, exporters: { '::1': 0 } } }, records)).toEqual(records);
  });

  test('is off by default, and the status says so', async () => {
    const world = await worldWith({});
    await world.ingest([{ bytes: 3, sampling_rate: 0 }]);
    expect((await statusOf(world)).warnings).toEqual([]);
    await world.ingest([100, 100, 1].map((sampling_rate) => ({ bytes: 3, sampling_rate })));
    expect((await statusOf(world)).warnings).toEqual([expect.stringContaining('stored unscaled (2 so far)')]);
    expect((await storedRecords(world)).map(({ bytes }) => bytes)).toEqual([3, 3, 3, 3]);
  });
});

test.each([
  {
    name: 'flows',
    keys: { mask: {}, drop: ['mac_src', 'dst_addr'], enrich: { networks: { '192.0.2.77/32': 'me' } } },
    record: { src_addr: '192.0.2.77', dst_addr: '192.0.2.77', src_net: '2001:db8:1:77::/64', src_mac: '77', x: [1] },
    expected: {
      ip_src: '192.0.2.0',
      net_src: '2001:db8:1::',
      mask_src: 64,
      x: [1],
      net_name_src: 'me',
      net_name_dst: 'me',
    },
  },
  {
    name: 'documents',
    keys: { format: 'json', mask: { fields: ['hops.ip'], ipv4: 20, ipv6: 32 }, drop: ['user', 'hops.name'] },
    record: {
      hops: [{ ip: ['192.0.31.77'], name: '\ud80077' }, { ip: '2001:DB8::77' }],
      user: { 77: null },
      'user.id': '77',
    },
    expected: { hops: [{ ip: ['192.0.16.0'] }, { ip: '2001:db8::' }] },
  },
])('in $name, what is dropped or masked leaves no trace', async ({ keys, record, expected }) => {
  const world = await worldWith(keys);
  await world.ingest([record]);
  expect(await storedRecords(world)).toEqual([expected]);
  const { columns } = await world.reader.read(segmentsOf(await world.dataset.snapshot(), 'raw')[0]);
  const texts = columns
    .filter(({ name, values }) => isByteStrings(values) && name !== STREAM.name)
    .flatMap(({ name, type, values }) => [name, ...Array.from(values, (_, at) => scalarAt(type, values, at))]);
  expect(texts.join()).not.toContain('77');
});
