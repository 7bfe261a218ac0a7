import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mmdb } from '../../pipeline/enrich/mmdb.ts';
import { scratchFolder } from '../../storage/scratch.ts';
import { flow, policyWith, START } from '../../support/world.ts';
import { ndjson } from '../in-process.ts';
import { numbered, openSite } from './site.ts';

const SCALING = { sampling: { scale: true, default: 1, exporters: {} } };
const MASKING = { mask: { fields: ['ip_src', 'user.ip'], ipv4: 24, ipv6: 48 } };
const SAMPLED = { ip_src: '198.51.100.7', ip_dst: '100.64.0.1', vlan: 7, sampling_rate: 1000, packets: 1, bytes: 1000 };
/** Enough that a task's records go through the tuned scanner. */
const COPIES = 32;

const policyOf = (input) => policyWith({ input: { ...policyWith().input, ...input } });

/** Stores copies of a record under one set of input settings, and then puts another in force. */
async function siteWith(record, before, after = before) {
  const site = await openSite({ policy: policyOf(before) });
  await site.fill('flows', Array(COPIES).fill(record));
  await site.world.maintain();
  await site.world.dataset.configure(policyOf(after));
  return site;
}

async function stored(site, index = 'flows') {
  const { hits } = await site.ok(`POST /${index}/_search`, { size: 100, fields: ['@timestamp'] });
  const distinct = new Set(hits.hits.map(({ _source, fields }) => JSON.stringify([_source, fields['@timestamp'][0]])));
  expect([hits.hits.length, distinct.size]).toEqual([COPIES, 1]);
  return { source: hits.hits[0]._source, time: hits.hits[0].fields['@timestamp'][0] };
}

async function bytesByTier(site) {
  const body = { size: 0, aggs: { bytes: { sum: { field: 'bytes' } } } };
  const sumIn = async (tier) => (await site.ok(`POST /flows/_search?tier=${tier}`, body)).aggregations.bytes.value;
  return [await sumIn('raw'), await sumIn('1d')];
}

/** Each sets top-level fields in all records. */
const UPDATES = {
  'by id': async (site, doc) => {
    const lines = numbered(COPIES).flatMap(({ n }) => [{ update: { _id: `${n}` } }, { doc }]);
    expect(await site.ok('POST /flows/_bulk', ndjson(lines))).toMatchObject({ errors: false });
  },
  'by a script': async (site, doc) => {
    const source = Object.keys(doc).map((key) => `ctx._source['${key}'] = params['${key}'];`);
    const reply = await site.ok('POST /flows/_update_by_query', { script: { source: source.join(''), params: doc } });
    expect(reply).toMatchObject({ updated: COPIES, failures: [] });
  },
  'by a pipeline': async (site, doc) => {
    const processors = Object.entries(doc).map(([field, value]) => ({ set: { field, value } }));
    await site.ok('PUT /_ingest/pipeline/edit', { processors });
    expect(await site.ok('POST /flows/_update_by_query?pipeline=edit')).toMatchObject({
      updated: COPIES,
      failures: [],
    });
  },
};

function geoip() {
  const path = join(scratchFolder(), 'places.mmdb');
  const place = (country, as) => ({ country: { iso_code: country }, autonomous_system_number: as });
  writeFileSync(path, mmdb({ '198.51.100.0/24': place('NL', 64496), '203.0.113.0/24': place('DE', 64497) }));
  return {
    geoip: [path],
    networks: { '198.51.100.0/24': 'north' },
    interfaces: { '192.0.2.1': { 1: 'up', 2: 'down' } },
  };
}

describe.each(Object.entries(UPDATES))('an update %s', (_name, update) => {
  test('changes only what it says, whatever settings have been turned on since', async () => {
    const later = { ...SCALING, ...MASKING, drop: ['ip_dst'], enrich: geoip(), timezone: 'Asia/Tokyo' };
    const site = await siteWith(flow(START, SAMPLED), {}, later);
    const { source, time } = await stored(site);
    await update(site, { vlan: 9, packets: 2 });
    expect(await stored(site)).toEqual({ source: { ...source, vlan: 9, packets: 2 }, time });
    expect(await bytesByTier(site)).toEqual([COPIES * 1000, COPIES * 1000]);
  });

  test('has what it changes masked and dropped, and what follows from that derived again', async () => {
    const record = flow(START, { ...SAMPLED, peer_ip_src: '192.0.2.1', iface_in: 1, iface_out: 1, port_dst: 80 });
    const enrich = geoip();
    const site = await siteWith(record, { enrich }, { enrich, ...MASKING, drop: ['ip_dst', 'note'] });
    const { ip_dst, net_name_src, ...rest } = (await stored(site)).source;
    expect([net_name_src, rest.as_src]).toEqual(['north', 64496]);
    await update(site, { ip_src: '203.0.113.9', ip_dst: '198.51.100.1', note: 'x', iface_in: 2, port_dst: 22 });
    expect((await stored(site)).source).toEqual({
      ...rest,
      ...{ ip_src: '203.0.113.0', country_ip_src: 'DE', as_src: 64497 },
      ...{ country_ip_dst: 'NL', as_dst: 64496, net_name_dst: 'north' },
      ...{ iface_in: 2, iface_name_in: 'down', port_dst: 22, service_port: 22 },
    });
  });

  test('leaves a document its nested fields and its time', async () => {
    const document = { at: '2026-03-27 12:00:00', user: { ip: '192.0.2.9', name: 'a' }, secret: { key: 1 } };
    const before = { format: 'json', timeField: 'at' };
    const site = await siteWith(document, before, { ...before, ...MASKING, drop: ['secret'], timezone: 'Asia/Tokyo' });
    await update(site, { n: 1 });
    expect(await stored(site)).toEqual({ source: { ...document, n: 1 }, time: '2026-03-27T12:00:00.000Z' });
    await update(site, { user: { ip: '192.0.2.10', name: 'a' }, at: '2026-03-27 13:00:00' });
    expect(await stored(site)).toMatchObject({
      source: { user: { ip: '192.0.2.0', name: 'a' }, secret: { key: 1 } },
      time: '2026-03-27T04:00:00.000Z',
    });
  });

  test.each([
    ['timezone', { '@timestamp': '2026-03-27 12:00:00' }, {}, { timezone: 'Asia/Tokyo' }],
    ['time_field', { at: START, '@timestamp': '2026-03-20T00:00:00Z' }, { timeField: 'at' }, {}],
    ['time_format', { '@timestamp': START / 1000 }, {}, { timeFormat: 'epoch_millis' }],
  ])('does not move a document when its %s has changed', async (_setting, document, before, after) => {
    const site = await siteWith(document, { format: 'json', ...before }, { format: 'json', ...after });
    await update(site, { n: 1 });
    expect(await stored(site)).toEqual({ source: { ...document, n: 1 }, time: '2026-03-27T12:00:00.000Z' });
  });
});

test("an exporter's own AS number stays, and so does a derived field that the update sets", async () => {
  const site = await siteWith(flow(START, { ...SAMPLED, as_src: 65001 }), { enrich: geoip() });
  await UPDATES['by id'](site, { ip_src: '203.0.113.9', country_ip_src: 'FR' });
  expect((await stored(site)).source).toMatchObject({ as_src: 65001, country_ip_src: 'FR' });
});

test('other dates of a document stay where they are, too', async () => {
  const site = await openSite({ policy: policyOf({ format: 'json' }) });
  await site.ok('PUT /flows/_mapping', { properties: { due: { type: 'date' } } });
  await site.fill('flows', Array(COPIES).fill({ due: ['2026-03-28T08:00:00', '2026-03-28T07:00:00'] }));
  await site.world.dataset.configure(policyOf({ format: 'json', timezone: 'Asia/Tokyo' }));
  for (const [n, update] of Object.values(UPDATES).entries()) await update(site, { n });
  const { aggregations } = await site.ok('POST /flows/_search', { size: 0, aggs: { due: { min: { field: 'due' } } } });
  expect(aggregations.due.value_as_string).toBe('2026-03-28T07:00:00.000Z');
});

test('an update sees a write in the same request as it will be stored', async () => {
  const site = await openSite({ policy: policyOf({ ...SCALING, ...MASKING }) });
  const lines = [
    ...[{ index: { _id: 'a' } }, flow(START, SAMPLED)],
    ...[{ update: { _id: 'a' } }, { script: 'ctx._source.bytes += 1' }],
    ...[{ update: { _id: 'a' } }, { doc: { ip_src: '203.0.113.9' }, _source: true }],
    ...[{ update: { _id: 'a' } }, { doc: { vlan: 9 } }],
    ...[{ index: { _id: 'b' } }, flow(START, SAMPLED)],
  ];
  const { items } = await site.ok('POST /flows/_bulk', ndjson(lines));
  expect(items[2].update.get._source.ip_src).toBe('203.0.113.0');
  expect(await site.contents('flows')).toMatchObject({
    a: { ip_src: '203.0.113.0', bytes: 1_000_001, packets: 1000, vlan: 9 },
    b: { ip_src: '198.51.100.0', bytes: 1_000_000 },
  });
});

test.each([
  ['its own rate', SAMPLED, SCALING],
  ['the default rate', { bytes: 1000 }, { sampling: { ...SCALING.sampling, default: 1000 } }],
  [
    'a rate that is dropped',
    SAMPLED,
    { sampling: { ...SCALING.sampling, default: 1000 }, drop: ['sampling_rate', 'scaled_by'] },
  ],
])('reprocessing scales a record by %s exactly once, in every tier', async (_name, record, after) => {
  const site = await siteWith(flow(START, record), {}, after);
  for (const query of ['&q=NOT+scaled_by:*', '&q=NOT+scaled_by:*', '']) {
    await site.ok(`POST /flows/_update_by_query?reprocess=true${query}`);
    expect(await bytesByTier(site)).toEqual([COPIES * 1e6, COPIES * 1e6]);
  }
});

test('reprocessing masks old records', async () => {
  const site = await siteWith(flow(START, SAMPLED), {}, MASKING);
  await site.ok('POST /flows/_update_by_query?reprocess=true');
  expect((await stored(site)).source.ip_src).toBe('198.51.100.0');
});

async function copied(site, input, body = {}, url = '') {
  const index = `copy${(await site.world.catalog.datasets()).length}`;
  await site.world.catalog.findOrCreate(index, policyOf(input));
  await site.ok(`POST /_reindex${url}`, { ...body, source: { index: 'flows', ...body.source }, dest: { index } });
  return stored(site, index);
}

test('a copy is masked, and is not scaled twice even if only its counters are asked for', async () => {
  const site = await siteWith(flow(START, SAMPLED), SCALING);
  const input = { sampling: { ...SCALING.sampling, default: 1000 }, ...MASKING };
  for (const source of [{}, { _source: ['bytes', 'ip_src'] }]) {
    expect((await copied(site, input, { source })).source).toMatchObject({ bytes: 1e6, ip_src: '198.51.100.0' });
  }
});

test('a copy keeps its time in another zone, unless it is changed or reprocessed', async () => {
  const site = await siteWith({ '@timestamp': '2026-03-27 12:00:00' }, { format: 'json', timezone: 'Asia/Tokyo' });
  const hourOf = async (body, url) => (await copied(site, { format: 'json' }, body, url)).time.slice(11, 13);
  expect(await hourOf()).toBe('03');
  expect(await hourOf({ script: { source: "ctx._source['@timestamp'] = '2026-03-27 04:00:00'" } })).toBe('04');
  expect(await hourOf({}, '?reprocess=true')).toBe('12');
});
