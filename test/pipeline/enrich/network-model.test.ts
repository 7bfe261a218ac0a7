import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { storedRecords, worldWith } from '../stored.ts';
import { mmdb } from './mmdb.ts';

const folder = mkdtempSync(join(tmpdir(), 'weir-model-'));
afterAll(() => rmSync(folder, { recursive: true }));

function file(name, contents) {
  writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

async function stored(enrich, records, keys = {}) {
  const world = await worldWith({ enrich, ...keys });
  await world.ingest(records);
  return storedRecords(world);
}

/** The fields that each record has gained. */
async function stamped(enrich, records) {
  return (await stored(enrich, records)).map((record, at) =>
    Object.fromEntries(Object.entries(record).filter(([key]) => !(key in records[at]))),
  );
}

const [EDGE, CORE] = ['192.0.2.1', '192.0.2.2'];
const arrivingOn = (iface_in) => ({ peer_ip_src: EDGE, iface_in });

describe('interfaces', () => {
  test('take what is given, and then each attribute from the first rule that sets it', async () => {
    const ports = {
      1: { name: 'et-1', description: 'Transit: northline [2.5G]' },
      2: { description: 'Transit: meridian [fast]', provider: 'other', boundary: 'internal' },
      3: 'et-3',
      4: { description: 'Transit:  unused' },
    };
    const classify = [
      { description: '^Transit: (\\S*)', boundary: 'external', provider: '$1' },
      { description: '\\[(\\w.*)]', name: '^(\\w+)-', speed: '$1', connectivity: '$2 $$1' },
      { name: '', boundary: 'internal', speed: '100M', provider: 'none' },
    ];
    const records = await stamped({ interfaces: { [EDGE]: ports }, classify }, [1, 2, 3, 4, 5].map(arrivingOn));
    const attributes = ['speed', 'boundary', 'connectivity', 'provider'];
    expect(records.map((record) => attributes.map((each) => record[`iface_${each}_in`]))).toEqual([
      [2.5e9, 'external', 'et $1', 'northline'],
      [1e8, 'internal', undefined, 'other'],
      [1e8, 'internal', undefined, 'none'],
      [1e8, 'external', undefined, 'none'],
      [undefined, undefined, undefined, undefined],
    ]);
  });

  test('in a file are completed by the config and the rules', async () => {
    const enrich = {
      interfaces: { [EDGE]: { '07': { speed: '10G' } } },
      interfaces_file: file('ports.yaml', `${EDGE}:\n  7: { name: Null, speed: 1G, description: "IX: ams" }`),
      classify: [{ description: '(?i)^ix', connectivity: 'ix' }],
    };
    expect(await stamped(enrich, [{ peer_ip_src: EDGE, iface_out: 7 }])).toEqual([
      { iface_name_out: 'Null', iface_speed_out: 1e10, iface_description_out: 'IX: ams', iface_connectivity_out: 'ix' },
    ]);
  });

  test.each([
    ['7: { speed: 1GB }', /line 2: .*speed: expected a speed/],
    ['7: { boundry: external }', /line 2: .*did you mean "boundary"/],
    ['7:', /line 2: .*has no name/],
    ['7: a\n  7: b', /line 3: .*already given on line 2/],
  ])('in a file are checked like the config: %j', async (line, message) => {
    const interfaces_file = file('bad.yaml', `${EDGE}:\n  ${line}\n`);
    await expect(stored({ interfaces_file }, [arrivingOn(7)])).rejects.toThrow(message);
  });
});

test('a network inherits from wider ones, in the config or the file', async () => {
  const enrich = {
    networks: { '10.0.0.0/8': { name: 'pool', role: 'spare', site: 'ams' }, '10.2.0.0/16': 'plain' },
    networks_file: file(
      'nets.yaml',
      '10.1.0.0/16: { name: acme, role: customer }\n10.2.3.0/24: { name: x, tenant: t }',
    ),
  };
  const records = ['10.0.0.1', '10.1.0.1', '10.2.3.1', '11.0.0.1'].map((ip_src) => ({ ip_src }));
  expect(await stamped(enrich, records)).toEqual([
    { net_name_src: 'pool', net_role_src: 'spare', net_site_src: 'ams' },
    { net_name_src: 'acme', net_role_src: 'customer', net_site_src: 'ams' },
    { net_name_src: 'plain', net_role_src: 'spare', net_site_src: 'ams', net_tenant_src: 't' },
    {},
  ]);
});

test.each([
  [4, 24, (as, name) => ({ asn: `AS${as}`, as_name: name })],
  [6, 28, (as, name) => ({ autonomous_system_number: as, autonomous_system_organization: name })],
  [6, 32, (as, name) => ({ autonomous_system_number: as, traits: { autonomous_system_organization: name } })],
])('an AS has one name, whatever the address, from an IPv%d database of %d bits', async (version, bits, entry) => {
  const database = {
    '192.0.2.0/25': entry(64501, 'One'),
    '192.0.2.128/25': entry(64501, 'One Ltd'),
    '198.51.100.0/24': entry(4_200_000_000, 'Two'),
    '203.0.113.0/24': entry(64503, 'Three'),
  };
  const enrich = {
    geoip: [file(`asn${bits}.mmdb`, mmdb(database, version, bits))],
    as_names: { AS64503: 'Given' },
    as_names_file: file('as.yaml', '64503: Listed\n64504: Four'),
  };
  const records = [
    { ip_src: '192.0.2.200' },
    ...[4_200_000_000, 64503, 64504, 64999].map((as_src) => ({ ip_src: '192.0.2.1', as_src })),
    { as_src: 64501 },
  ];
  const names = (await stored(enrich, records)).map((record) => record.as_name_src);
  expect(names).toEqual(['One', 'Two', 'Given', 'Four', undefined, 'One']);
});

describe('direction', () => {
  const [OURS, PRIVATE, THEIRS, UNLISTED] = ['203.0.113.1', '10.0.0.1', '198.51.100.1', '8.8.8.8'];
  const [OUTER, INNER, OTHER] = [10, 1, 99];
  const networks = {
    '203.0.113.0/24': { role: 'customer' },
    '10.0.0.0/8': 'office',
    '198.51.100.0/24': { role: 'External' },
  };
  const names = { '203.0.113.0/24': 'whose', '10.0.0.0/8': 'office' };
  const interfaces = { [EDGE]: { [OUTER]: { boundary: 'external' }, [INNER]: { boundary: 'internal' } } };
  const MODELS = {
    networks: { networks },
    boundaries: { interfaces },
    both: { networks, interfaces },
    names: { networks: names },
    'names and boundaries': { networks: names, interfaces },
    'a default route': { networks: { '0.0.0.0/0': 'internet', '203.0.113.0/24': { site: 'ams' } } },
  };

  test.each([
    ['networks', UNLISTED, OURS, OTHER, OTHER, 'inbound'],
    ['networks', OURS, THEIRS, OTHER, OTHER, 'outbound'],
    ['networks', OURS, PRIVATE, OTHER, OTHER, 'internal'],
    ['networks', THEIRS, UNLISTED, OTHER, OTHER, 'transit'],
    ['networks', '2001:db8::1', '2001:db8::2', OTHER, OTHER, undefined],
    ['networks', OURS, undefined, OTHER, OTHER, undefined],
    ['boundaries', OURS, OURS, OUTER, INNER, 'inbound'],
    ['boundaries', OURS, OURS, INNER, OUTER, 'outbound'],
    ['boundaries', OURS, OURS, INNER, INNER, 'internal'],
    ['boundaries', OURS, OURS, OUTER, OUTER, 'transit'],
    ['boundaries', OURS, OURS, OUTER, OTHER, undefined],
    ['both', UNLISTED, OURS, INNER, INNER, 'inbound'],
    ['both', OURS, UNLISTED, OUTER, OUTER, 'outbound'],
    ['both', '2001:db8::1', '2001:db8::2', OUTER, INNER, 'inbound'],
    ['both', undefined, OURS, OUTER, OTHER, 'inbound'],
    ['names', UNLISTED, PRIVATE, OTHER, OTHER, 'inbound'],
    ['names', OURS, PRIVATE, OTHER, OTHER, undefined],
    ['names and boundaries', OURS, PRIVATE, OUTER, OTHER, 'inbound'],
    ['a default route', UNLISTED, OURS, OTHER, OTHER, 'inbound'],
  ])('with %s, %s to %s from port %d to %d is %s', async (model, ip_src, ip_dst, iface_in, iface_out, direction) => {
    const [record] = await stored(MODELS[model], [{ ip_src, ip_dst, peer_ip_src: EDGE, iface_in, iface_out }]);
    expect(record.direction).toBe(direction);
  });

  test("leaves a record's own alone", async () => {
    const records = ['ingress', 0, undefined].map((direction) => ({ ip_src: THEIRS, ip_dst: OURS, direction }));
    expect((await stored({ networks }, records)).map(({ direction }) => direction)).toEqual(['ingress', 0, 'inbound']);
  });

  test('comes from the real addresses, and from fields that are dropped', async () => {
    const enrich = { networks: { '203.0.113.8/29': { role: 'customer' } }, interfaces };
    const keys = { mask: {}, drop: ['iface_boundary_in', 'net_role_dst'] };
    expect(await stored(enrich, [{ ...arrivingOn(OUTER), ip_dst: '203.0.113.9' }], keys)).toEqual([
      { ...arrivingOn(OUTER), ip_dst: '203.0.113.0', direction: 'inbound' },
    ]);
  });

  test('is the same at both routers of a flow, which the boundary counts once', async () => {
    const world = await worldWith({ enrich: { networks, interfaces: { ...interfaces, [CORE]: interfaces[EDGE] } } });
    const across = (ip_src, ip_dst, bytes, first, last) => [
      { ip_src, ip_dst, bytes, peer_ip_src: EDGE, iface_in: first, iface_out: INNER },
      { ip_src, ip_dst, bytes, peer_ip_src: CORE, iface_in: INNER, iface_out: last },
    ];
    await world.ingest([
      ...across(THEIRS, OURS, 100, OUTER, INNER),
      ...across(OURS, THEIRS, 20, INNER, OUTER),
      ...across(THEIRS, UNLISTED, 3, OUTER, OUTER),
    ]);
    const bytesByDirection = async (query) => {
      const aggs = { by: { terms: { field: 'direction' }, aggs: { bytes: { sum: { field: 'bytes' } } } } };
      const { aggregations } = await world.search({ size: 0, query: { query_string: { query } }, aggs });
      return Object.fromEntries(aggregations.by.buckets.map(({ key, bytes }) => [key, bytes.value]));
    };
    expect(await bytesByDirection('*')).toEqual({ inbound: 200, outbound: 40, transit: 6 });
    expect(await bytesByDirection('iface_boundary_in:external')).toEqual({ inbound: 100, transit: 3 });
    expect(await bytesByDirection('iface_boundary_out:external')).toEqual({ outbound: 20, transit: 3 });
  });
});
