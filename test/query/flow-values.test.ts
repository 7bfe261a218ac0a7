import { beforeAll, describe, expect, test } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { checkSuspects, compileStrict } from '../../elastic/lucene/strict.ts';
import { Fields } from '../../storage/schema/fields.ts';
import { HOUR } from '../../values/time.ts';
import { show } from '../elastic/dsl/fixtures.ts';
import { flow, openWorld, policyWith, START } from '../support/world.ts';

const { input } = defaultDataset().policy;
const FLOWS = [
  { ip_proto: 'tcp', tcp_flags: ['SYN', 'ACK'], mac_src: '00:00:5e:00:53:af', etype: '800', country_ip_src: 'NL' },
  { ip_proto: 17, mac_src: '00-00-5E-00-53-AF', etype: '86dd', country_ip_src: 'nl', port_dst: 53 },
  { ip_proto: '33', etype: '0x0800', host: 'new york', port_dst: 80 },
  { ip_proto: 'DCCP', ip_src: '192.0.2.77', port_dst: 443 },
  { tos: 0 },
].map((fields, at) => flow(START - at * HOUR, { ...fields, bytes: 2 ** at }));

let world;
beforeAll(async () => {
  const mask = { fields: ['ip_src'], ipv4: 24, ipv6: 48 };
  world = await openWorld({ policy: policyWith({ input: { ...input, timezone: 'Europe/Berlin', mask } }) });
  await world.ingest(FLOWS);
  await world.maintain();
});

const bytesOf = async (query, from = world) =>
  (await from.search({ size: 0, query, aggs: { it: { sum: { field: 'bytes' } } } })).aggregations.it.value;
const groups = async (terms, from = world) =>
  Object.fromEntries(
    (await from.search({ size: 0, aggs: { it: { terms } } })).aggregations.it.buckets.map((it) => [
      it.key,
      it.doc_count,
    ]),
  );

describe('a value in a query is read as at ingest', () => {
  test.each([
    ['ip_proto:17', 2],
    ['ip_proto:UDP', 2],
    ['NOT ip_proto:6', 30],
    ['ip_proto:(33 OR Tcp)', 13],
    ['ip_proto:[6 TO 33}', 3],
    ['ip_proto:>17', 12],
    ['ip_proto:{tcp TO 40]', 14],
    ['tcp_flags:"ack,syn"', 1],
    ['tcp_flags:SYN', 0],
    ['mac_src:"0000.5E00.53AF"', 3],
    ['mac_src:00\\:00\\:5E*', 3],
    ['etype:IPv4', 5],
    ['etype:0x86DD', 2],
    ['country_ip_src:nl', 3],
    ['stamp_inserted:"2026-03-27 12:00:00"', 2],
    ['stamp_inserted:"2026-03-27T12:00:00"', 1],
    [`@timestamp:>=${(START - HOUR) / 1000}`, 3],
    [`@timestamp:>=${START - HOUR}`, 3],
    [`@timestamp:>=${START - HOUR}000000`, 3],
  ])('%s', async (query, bytes) => {
    expect(await bytesOf({ query_string: { query } })).toBe(bytes);
  });

  test.each([
    [{ term: { ip_proto: 6 } }, 1],
    [{ term: { ip_proto: { value: '6', case_insensitive: true } } }, 1],
    [{ terms: { ip_proto: [6, 'UDP', 'nonsense'] } }, 3],
    [{ match: { ip_proto: 'DCCP' } }, 12],
    [{ range: { ip_proto: { lte: 17 } } }, 3],
  ])('%j', async (query, bytes) => {
    expect(await bytesOf(query)).toBe(bytes);
  });

  test('in the options of aggregations, and in paging', async () => {
    const field = 'ip_proto';
    expect(await groups({ field, include: [6, 'DCCP'] })).toEqual({ tcp: 1, dccp: 2 });
    expect(await groups({ field, exclude: [33, 17], missing: 6 })).toEqual({ tcp: 2 });
    expect(await groups({ field, include: ['N/A'], missing: 'N/A' })).toEqual({ 'N/A': 1 });
    const composite = { sources: [{ it: { terms: { field } } }], after: { it: 6 } };
    const { aggregations } = await world.search({ size: 0, aggs: { page: { composite } } });
    expect(aggregations.page.buckets).toEqual([{ key: { it: 'udp' }, doc_count: 1 }]);
    const { hits } = await world.search({ size: 1, sort: [field], search_after: ['TCP'] });
    expect(hits.hits[0].sort).toEqual(['udp']);
  });

  test('one value is one group, however it was spelt', async () => {
    expect(await groups({ field: 'ip_proto' })).toEqual({ dccp: 2, tcp: 1, udp: 1 });
    expect(await groups({ field: 'mac_src' })).toEqual({ '00:00:5e:00:53:af': 2 });
    expect(await groups({ field: 'etype' })).toEqual({ 800: 2, '86dd': 1 });
  });

  test('also where the store holds several spellings of a protocol, in raw data and in views', async () => {
    // Documents are stored as they are written, as an earlier table of protocols stored these.
    const old = await openWorld({ policy: policyWith({ input: { ...input, format: 'json' } }) });
    await old.ingest(['33', 'dccp', 'icmpv6', 'ipv6-icmp'].map((ip_proto) => ({ ip_proto, bytes: 1 })));
    await old.maintain();
    expect(await bytesOf({ term: { ip_proto: 33 } }, old)).toBe(1);
    await old.dataset.configure(policyWith());
    for (const tier of ['raw', '1d']) {
      const from = { search: (body) => old.search(body, { tier }) };
      expect(await bytesOf({ term: { ip_proto: 33 } }, from)).toBe(2);
      expect(await groups({ field: 'ip_proto' }, from)).toEqual({ dccp: 2, 'ipv6-icmp': 2 });
    }
  });
});

describe('a filter that a person typed', () => {
  const searchOf =
    ({ dataset, engine }) =>
    (search) =>
      engine.search([dataset], () => ({ search }));
  let compile;
  beforeAll(async () => {
    const context = { fields: Fields.of([await world.dataset.snapshot()]), now: START };
    compile = (text) => compileStrict(text, context, { defaultOperator: 'or' });
  });

  test.each([
    ['prot:6', /no field "prot"; the fields are @timestamp, .*Did you mean "ip_proto"\?/],
    ['src_ip:*', /Did you mean "ip_src"/],
    ['bytes:1 AND NOT (dstPort:80)', /Did you mean "port_dst"/],
    ['_exists_:byets', /Did you mean "bytes"/],
    ['zzz:1', /tos$/],
    ['ip_proto:tpc', /not "tpc". Did you mean "tcp"/],
    ['ip_proto:256', /not "256"$/],
    ['port_dst:http', /\[http\] is not a number/],
    ['port_dst:(80 70000)', /at most 65535/],
    ['port_dst:>65535', /at most 65535/],
    ['port_dst:1.5', /whole numbers/],
    ['bytes:<0', /never negative/],
    ['bytes:[9 TO 1]', /no value of bytes lies from 9 to 1/],
    ['ip_src:[10.0.0.10 TO 10.0.0.9]', /no value of ip_src/],
    ['ip_src:192.0.2.256', /not an IP address/],
    ['mac_src:"00:00:5e"', /MAC address/],
    ['country_ip_src:Holland', /country's code/],
    ['@timestamp:>yesterday', /not a date/],
    ['ip_proto=tcp', /write ip_proto:tcp/],
    ['bytes>=5', /write bytes:>=5/],
  ])('%s is a mistake', async (text, message) => {
    const check = async () => checkSuspects(compile(text).suspects, searchOf(world));
    await expect(check()).rejects.toThrow(message);
  });

  test('an unusual value is none if a record has it', async () => {
    const { ingest, dataset, engine } = await openWorld();
    await ingest([flow(START, { country_ip_src: 'A1', ip_proto: 'QUIC', port_dst: 70_000, bytes: 1 })]);
    const context = { fields: Fields.of([await dataset.snapshot()]), now: START };
    const settle = (text) =>
      checkSuspects(compileStrict(text, context, { defaultOperator: 'or' }).suspects, searchOf({ dataset, engine }));
    await expect(settle('country_ip_src:A1 AND ip_proto:QUIC AND port_dst:>65535')).resolves.toBeUndefined();
    await expect(settle('country_ip_src:(A1 A9)')).rejects.toThrow('not "A9"');
  });

  test.each([
    ['@timestamp:>2026-03-01', 1],
    ['@timestamp:["2026-03-01T00:00" TO "2026-03-02T00:00:00.5"]', 2],
    ['@timestamp:["2026-03-01T00:00+01:00" TO "2026-03-02T00:00Z"]', 0],
    ['@timestamp:["2026-03-01 00:00" TO now]', 0],
  ])("%s has %i times that are UTC and not the dataset's", (text, count) => {
    expect(compile(text).notices).toEqual(Array(count).fill(expect.stringMatching(/read as UTC.*Europe\/Berlin/)));
  });

  test.each([
    ['ip_proto:6 AND port_dst:80', 'and(ip_proto=tcp, port_dst=80)'],
    ['ip_proto:6 OR port_dst:80', 'or(ip_proto=tcp, port_dst=80)'],
    ['ip_proto:6 -port_dst:80', 'and(ip_proto=tcp, not(port_dst=80))'],
    ['port_dst:(80 443)', 'port_dst=80|443'],
    ['ip_proto:(tcp 17)', 'ip_proto=tcp|udp'],
    ['host:(new york)', 'host=new|york|new york'],
    ['ip_src:192.0.2.0', 'ip_src=192.0.2.0'],
    ['ip_src:"192.0.2.9/16"', '192.0.0.0 <= ip_src <= 192.0.255.255'],
  ])('%s is plain', (text, shown) => {
    const { filter, notices } = compile(text);
    expect([show(filter), notices]).toEqual([shown, []]);
  });

  test.each([
    ['ip_proto:6 port_dst:80', 'means OR'],
    ['bytes:(>5 <9)', 'means OR'],
    ['tos:0 AND (ip_proto:6 port_dst:80)', 'means OR'],
    ['ip_proto:6 and port_dst:80', 'the operators are AND'],
    ['ip_proto:6 AND port_dst:80 tos:0', 'has no effect'],
    ['ip_proto:6 OR NOT tos:0', 'OR (NOT b)'],
    ['ip_src:192.0.2.77', 'only as part of "192.0.2.0/24"'],
  ])('%s gets a notice', (text, words) => {
    expect(compile(text).notices).toContainEqual(expect.stringContaining(words));
  });
});
