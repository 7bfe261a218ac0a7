import { expect, test } from 'vitest';
import { load } from '../../config/config-file.ts';
import { flow, START } from '../../support/world.ts';
import { openSite } from './site.ts';

const enrich = {
  networks: { '100.64.0.8/29': { name: 'acme', role: 'customer' }, '100.64.1.0/24': { name: 'shop', site: 'ams' } },
  interfaces: { '192.0.2.1': { 1: { boundary: 'internal' }, 10: { boundary: 'external', speed: '100G' } } },
  as_names: { 64501: 'One', 64502: 'Two' },
};
const INBOUND = { ip_src: '198.51.100.1', ip_dst: '100.64.0.9', as_src: 64501, peer_ip_src: '192.0.2.1', iface_in: 10 };
const BY_PORTS = { peer_ip_src: '192.0.2.1', iface_in: 10, iface_out: 1 };

async function siteWith(record, keys = {}) {
  const { datasets } = await load(JSON.stringify({ datasets: { flows: { enrich, ...keys } } }));
  const site = await openSite({ policy: datasets.flows.policy });
  await site.ok('PUT /flows/_doc/1', flow(START, record));
  return site;
}

test.each([
  [INBOUND, {}, { ip_src: '100.64.1.1' }, { direction: 'internal', net_site_src: 'ams', as_name_src: 'One' }],
  [INBOUND, {}, { ip_dst: '8.8.8.8' }, { direction: 'transit', net_name_dst: undefined, net_role_dst: undefined }],
  [INBOUND, {}, { as_src: 64502 }, { as_name_src: 'Two', direction: 'inbound' }],
  [INBOUND, {}, { as_src: 7 }, { as_name_src: undefined }],
  [INBOUND, {}, { iface_in: 1 }, { iface_boundary_in: 'internal', iface_speed_in: undefined, direction: 'inbound' }],
  [INBOUND, {}, { ip_dst: '8.8.8.8', direction: 'mine' }, { direction: 'mine' }],
  [{ ...INBOUND, direction: 'outbound' }, {}, { ip_dst: '8.8.8.8' }, { direction: 'outbound' }],
  [{ ...INBOUND, direction: 1 }, {}, { ip_dst: '8.8.8.8' }, { direction: 1 }],
  [BY_PORTS, {}, { iface_out: 10 }, { direction: 'transit', iface_speed_out: 1e11 }],
  [BY_PORTS, {}, { iface_boundary_in: 'internal' }, { direction: 'internal' }],
  [BY_PORTS, {}, { peer_ip_src: '192.0.2.9' }, { direction: undefined, iface_boundary_in: undefined }],
  [INBOUND, { mask: {} }, { ip_src: '100.64.0.10' }, { direction: 'internal', ip_src: '100.64.0.0' }],
  [{ ...BY_PORTS, ip_dst: '2001:db8::1' }, { mask: {} }, { iface_out: 10 }, { direction: 'transit' }],
  [INBOUND, { drop: ['ip_dst'] }, { ip_src: '100.64.1.1' }, { direction: 'internal', net_name_dst: 'acme' }],
  [INBOUND, { drop: ['direction'] }, { ip_src: '100.64.1.1' }, { direction: undefined }],
])('%j under %j, updated with %j, has %j', async (record, keys, doc, expected) => {
  const site = await siteWith(record, keys);
  await site.ok('POST /flows/_update/1', { doc });
  const { _source } = await site.ok('GET /flows/_doc/1');
  expect(Object.fromEntries(Object.keys(expected).map((key) => [key, _source[key]]))).toEqual(expected);
});

test('a speed is a number in mappings and field caps, and the other fields are keywords', async () => {
  const site = await siteWith(INBOUND);
  const { fields } = await site.ok('GET /flows/_field_caps?fields=*');
  const { properties } = (await site.ok('GET /flows/_mapping')).flows.mappings;
  const types = { iface_speed_in: 'long', net_role_dst: 'keyword', as_name_src: 'keyword', direction: 'keyword' };
  for (const [name, type] of Object.entries(types)) {
    expect([Object.keys(fields[name]), properties[name].type]).toEqual([[type], type]);
  }
});
