import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, onTestFinished, test } from 'vitest';
import { BufferPool } from '../../../pipeline/buffer-pool.ts';
import { chunkOfLetter } from '../../../pipeline/dead-letters.ts';
import { openIntake } from '../../../pipeline/intake.ts';
import { formatOfInput } from '../../../pipeline/sources/files/import-inputs.ts';
import { withFile } from '../../../pipeline/sources/files/open-file.ts';
import { readerOf } from '../../../pipeline/syntax/content/read-bytes.ts';
import { PieceReader } from '../../../pipeline/syntax/piece-reader.ts';
import { MESSAGE } from '../../../pipeline/syntax/syntax.ts';
import { sumTallies } from '../../../storage/datasets/tally.ts';
import { recordId } from '../../../storage/records/record.ts';
import { openWorld } from '../../support/world.ts';
import { decode, kafkaChunk, linesChunk, sourcesOf } from '../decode/decoding.ts';
import { statusOf, storedRecords, worldWith } from '../stored.ts';
import { chunksOf, drain, NO_LIMITS, outcomeOf, piecesOf, readFile, readRequest } from '../syntax/reading.ts';

const [CLIENT, SERVER] = ['192.0.2.1', '198.51.100.2'];
const [START, END] = ['2026-03-01T00:00:00.120Z', '2026-03-01T00:00:02.620Z'];
const BOTH = { '@timestamp': START, timestamp_end: END, ip_proto: 'tcp', service_port: 443 };
const FORWARD = { ...BOTH, ip_src: CLIENT, ip_dst: SERVER, port_src: 50_100, port_dst: 443, packets: 10, bytes: 4000 };
const REVERSE = { ...BOTH, ip_src: SERVER, ip_dst: CLIENT, port_src: 443, port_dst: 50_100, packets: 7, bytes: 90_000 };

const lines = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const put = (id, record) => ({ action: 'index', id, source: JSON.stringify(record) });
const tallyOf = (text) => decode([linesChunk(text, { syntax: MESSAGE })]).outcomes[0].tally;
const formatOf = (text) => formatOfInput({ path: '-', name: '-', size: null, read: readerOf([Buffer.from(text)]) });

// biome-ignore format: one connection, as each tool writes it
const [ZEEK, SURICATA, NPROBE] = [
  {
    ts: 1772323200.120345, uid: 'Ca1', 'id.orig_h': CLIENT, 'id.orig_p': 50_100, 'id.resp_h': SERVER, 'id.resp_p': 443,
    proto: 'tcp', duration: 2.5, orig_bytes: 3500, resp_bytes: 89_000, missed_bytes: 4, local_orig: true,
    local_resp: false, orig_pkts: 10, orig_ip_bytes: 4000, resp_pkts: 7, resp_ip_bytes: 90_000,
  },
  {
    timestamp: '2026-03-01T01:05:00.000538+0100', flow_id: 1357371404240001, event_type: 'flow', vlan: [7],
    src_ip: CLIENT, src_port: 50_100, dest_ip: SERVER, dest_port: 443, proto: 'TCP',
    flow: {
      pkts_toserver: 10, pkts_toclient: 7, bytes_toserver: 4000, bytes_toclient: 90_000, state: 'closed',
      start: '2026-03-01T01:00:00.120345+0100', end: '2026-03-01T01:00:02.620345+0100',
    },
    tcp: { tcp_flags: '1f', tcp_flags_ts: '1b', tcp_flags_tc: '16' },
  },
  {
    IPV4_SRC_ADDR: CLIENT, IPV4_DST_ADDR: SERVER, IPV6_SRC_ADDR: '::', IPV6_DST_ADDR: '::', L4_SRC_PORT: 50_100,
    L4_DST_PORT: 443, PROTOCOL: 6, IN_PKTS: 10, IN_BYTES: 4000, OUT_PKTS: 7, OUT_BYTES: 90_000,
    FIRST_SWITCHED: 1772323200, FLOW_START_MILLISECONDS: 1772323200120, FLOW_END_MILLISECONDS: 1772323202620,
  },
];

const tableOf = (record, separator) =>
  [Object.keys(record), Object.values(record)].map((row) => `${row.join(separator)}\n`).join('');

function netflowOf({ ip_src, ip_dst, port_src, port_dst, packets, bytes }) {
  const { flow, tcp: _tcp, ...event } = SURICATA;
  const ends = { src_ip: ip_src, dest_ip: ip_dst, src_port: port_src, dest_port: port_dst };
  return {
    ...event,
    ...ends,
    event_type: 'netflow',
    netflow: { pkts: packets, bytes, start: flow.start, end: flow.end },
  };
}

const ZEEK_TABLE = tableOf({ ...ZEEK, local_orig: 'T', local_resp: 'F', service: '-' }, '\t').replace(
  /^.*\n/,
  '#separator \\x09\n#empty_field\t(empty)\n#open\t2026-03-01-00-00-00\n#fields\t$&#types\ttime\tstring\n',
);

// biome-ignore format: one connection, as each tool writes it
const CONNECTION = {
  'nfdump 1.6 CSV': `ts,te,td,sa,da,sp,dp,pr,flg,ipkt,ibyt,opkt,obyt
2026-03-01 00:00:00.120,2026-03-01 00:00:02.620,2.500,${CLIENT},${SERVER},50100,443,TCP,.AP.SF,10,4000,7,90000\n`,
  'nfdump 1.7.5 CSV': `firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,inPackets,inBytes,outPackets,outBytes
1772323200.120,00:00:02.500,6,${CLIENT},50100,${SERVER},443,10,4000,7,90000\n`,
  'nfdump ndjson': lines({
    type: 'FLOW', first: '2026-03-01T00:00:00.120', last: '2026-03-01T00:00:02.620', in_packets: 10, in_bytes: 4000,
    proto: 6, tcp_flags: '...AP.SF', src_port: 50_100, dst_port: 443, src4_addr: CLIENT, dst4_addr: SERVER,
    src_net: '', out_packets: 7, out_bytes: 90_000, label: '<none>',
  }),
  'an nProbe dump': tableOf(NPROBE, '|'),
  'an nProbe dump from a data frame': tableOf(NPROBE, ',').replace(/(?<=,)\d+(?=[,\n])/g, '$&.0'),
  'an nProbe dump in lower case': tableOf(NPROBE, ';').toLowerCase(),
  'nProbe JSON': lines(NPROBE),
  'nProbe JSON with numbers for keys': lines({
    8: CLIENT, 12: SERVER, 7: 50_100, 11: 443, 4: 6, 2: 10, 1: 4000, 24: 7, 23: 90_000, 22: '1772323200',
    152: '1772323200120', 153: 1772323202620, 35632.57591: 'TLS',
  }),
  "Zeek's table": `${ZEEK_TABLE}#close\t2026-03-01-01-00-00\n`,
  "Zeek's JSON": lines(ZEEK),
  "Zeek's JSON with ISO times": lines({ ...ZEEK, ts: '2026-03-01T00:00:00.120345Z', ip_proto: 6 }),
  "Zeek's JSON with a nested id": lines({
    ...Object.fromEntries(Object.entries(ZEEK).filter(([key]) => !key.startsWith('id.'))),
    id: { orig_h: CLIENT, orig_p: 50_100, resp_h: SERVER, resp_p: 443 },
  }),
  "Suricata's flow event": lines(SURICATA),
};

describe.each(Object.entries(CONNECTION))('%s', (_name, text) => {
  test('is one record with a row for each direction, from a file, a request and Kafka', async () => {
    for (const outcome of [await readFile(text), readRequest(text), outcomeOf([kafkaChunk([text])])]) {
      expect(outcome).toMatchObject({ read: 1, letters: [], records: [FORWARD, { ...REVERSE, reverse: true }] });
    }
    expect(await formatOf(text)).toBe('pmacct');
  });

  test('is one document in a dataset of documents', async () => {
    const chunks = chunksOf(await piecesOf(text, { forDocuments: true }));
    const { records } = outcomeOf(chunks, { input: { format: 'json' } });
    expect(records).toHaveLength(1);
    if (text.startsWith('{')) expect(records).toEqual([JSON.parse(text)]);
    else expect(Object.values(records[0]).map(Number)).toContain(90_000);
  });

  test('leaves no whole address under a mask', async () => {
    const world = await worldWith({ mask: { ipv4: 24 } });
    await world.ingest(text);
    expect(
      JSON.stringify(await storedRecords(world))
        .match(/19\d\.[\d.]+/g)
        ?.sort(),
    ).toEqual(['192.0.2.0', '192.0.2.0', '198.51.100.0', '198.51.100.0']);
  });
});

test('every tier has what each address sent, each row has an id, and the ledger counts records', async () => {
  const world = await openWorld();
  const texts = Object.values(CONNECTION);
  for (const text of texts) await world.ingest(text);
  await world.maintain();
  const aggs = { top: { terms: { field: 'ip_src' }, aggs: { bytes: { sum: { field: 'bytes' } } } } };
  for (const tier of ['1h', '1d']) {
    const { buckets } = (await world.search({ size: 0, aggs }, { tier })).aggregations.top;
    expect(Object.fromEntries(buckets.map(({ key, bytes }) => [key, bytes.value]))).toEqual({
      [CLIENT]: 4000 * texts.length,
      [SERVER]: 90_000 * texts.length,
    });
  }
  const { hits } = (await world.search({ size: 100 })).hits;
  expect(new Set(hits.map(({ _id }) => _id)).size).toBe(2 * texts.length);
  const { _id } = hits.find(({ _source }) => _source.reverse);
  expect((await world.search({ query: { ids: { values: [_id] } } })).hits.hits).toMatchObject([{ _source: REVERSE }]);
  const count = texts.length;
  expect((await statusOf(world)).sources).toMatchObject([{ read: count, stored: count, bidirectional: count }]);
});

test('ids stay apart for records on one line, in batches of one and when they are replayed', async () => {
  const pieces = await piecesOf(JSON.stringify([ZEEK, ZEEK, ZEEK]), { limits: { maxRecords: 1, maxBytes: 1e9 } });
  const idsOf = ({ records }) => Array.from({ length: records.rows }, (_, row) => recordId(records, row));
  const ids = idsOf(decode(chunksOf(pieces)));
  expect(new Set(ids).size).toBe(6);
  const { deadLetters } = decode(chunksOf(pieces), { fieldNames: Array.from({ length: 1000 }, (_, n) => `f${n}`) });
  expect(idsOf(decode([0, 1, 2].map((row) => chunkOfLetter(deadLetters, row))))).toEqual(ids);
});

test('the way back has its own side of each pair, and no counter twice', () => {
  const nprobe = { ...NPROBE, INPUT_SNMP: 1, OUTPUT_SNMP: 2, SRC_AS: 64_496, EXPORTER_IPV4_ADDRESS: '192.0.2.250' };
  const { records } = readRequest(
    lines({ ...nprobe, IPV4_NEXT_HOP: '192.0.2.9', FLOWS: 1, SRC_VLAN: 9 }, ZEEK, SURICATA),
  );
  expect(records).toMatchObject([
    { iface_in: 1, as_src: 64_496, peer_ip_src: '192.0.2.250', peer_ip_dst: '192.0.2.9', flows: 1 },
    { vlan: 9, iface_in: 2, iface_out: 1, as_dst: 64_496, peer_ip_src: '192.0.2.250' },
    { payload_bytes: 3500, missed_bytes: 4, local_orig: true, uid: 'Ca1' },
    { payload_bytes: 89_000, local_orig: false, uid: 'Ca1' },
    { tcp_flags: 0x1b, vlan: 7 },
    { tcp_flags: 0x16, vlan: 7, 'flow.state': 'closed' },
  ]);
  for (const field of ['peer_ip_dst', 'flows', 'as_src']) expect(records[1]).not.toHaveProperty(field);
  expect(records[3]).not.toHaveProperty('missed_bytes');
});

test.each([
  ['only the client', { OUT_PKTS: 0, OUT_BYTES: 0 }, [FORWARD]],
  ['only the server', { IN_PKTS: 0, IN_BYTES: 0 }, [REVERSE]],
  ['nobody', { IN_PKTS: 0, IN_BYTES: 0, OUT_PKTS: 0, OUT_BYTES: 0 }, [{ ip_src: CLIENT, bytes: 0 }]],
  [
    'IPv6 hosts',
    { IPV4_SRC_ADDR: '0.0.0.0', IPV4_DST_ADDR: '0.0.0.0', IPV6_DST_ADDR: 'ff02::1' },
    [{ ip_src: '::', ip_dst: 'ff02::1' }, { ip_src: 'ff02::1' }],
  ],
])('a flow in which %s sent', (_who, changes, records) => {
  expect(readRequest(lines({ ...NPROBE, ...changes }))).toMatchObject({ read: 1, records });
});

test.each([
  ['is not a whole number', { ...NPROBE, OUT_BYTES: 'many' }],
  ['only payload', { ...ZEEK, orig_ip_bytes: undefined, resp_ip_bytes: undefined }],
  ['not an event type', { ...SURICATA, event_type: 'Flow ' }],
  ['but no flow', { srcAddr: '', firstSeen: '-', bytes: '-' }],
  ['no byte counts', { ...SURICATA, flow: {} }],
  ['format: json', { ts: ZEEK.ts, 'id.orig_h': CLIENT, 'id.resp_h': SERVER, query: 'example.org' }],
])('neither direction is stored: %s', (detail, record) => {
  expect(readRequest(lines(record))).toMatchObject({
    records: [],
    letters: [{ detail: expect.stringContaining(detail) }],
  });
});

test.each([
  [lines({ ...ZEEK, proto: 'icmp', 'id.orig_p': 3, 'id.resp_p': 1 }), 'icmp'],
  [lines({ ...ZEEK, proto: 'icmp', 'id.orig_h': '2001:db8::1', 'id.orig_p': 3, 'id.resp_p': 1 }), 'ipv6-icmp'],
  [`sa,sp,dp,pr,ibyt\n${CLIENT},0,769,ICMP,1\n`, 'icmp'],
  [`sa,sp,dp,pr,ibyt\n${CLIENT},0,3.1,ICMP6,1\n`, 'ipv6-icmp'],
])("ICMP's type and code are no ports: %s", (text, ip_proto) => {
  expect(readRequest(text).records[0]).toMatchObject({
    ip_proto,
    icmp_type: 3,
    icmp_code: 1,
    port_src: 0,
    port_dst: 0,
  });
});

test("nfdump's totals are skipped, and rows that are appended after them are not", async () => {
  const [header, row] = CONNECTION['nfdump 1.6 CSV'].split('\n');
  const summary = 'Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n1,94000,17,8140,2,370';
  const text = [header, row, summary, row, header, 'No matching flows', summary].join('\n');
  for (const outcome of [await readFile(text), readRequest(text)]) {
    expect(outcome).toMatchObject({ read: 4, skipped: 2, letters: [], records: [FORWARD, REVERSE, FORWARD, REVERSE] });
  }
});

describe('AWS VPC flow logs', () => {
  const LOG = `bytes end dstaddr account-id tcp-flags srcaddr protocol start packets dstport pkt-srcaddr traffic-path log-status
4000 1772323260 ${SERVER} 000000000001 19 ${CLIENT} 6 1772323200 10 443 192.0.2.77 - OK
- 1772323320 - 000000000001 - - - 1772323260 - - - - NODATA
- 1772323380 - 000000000001 - - - 1772323320 - - - - SKIPDATA\n`;

  test('have their columns in any order, and intervals without flows are skipped', async () => {
    const [start, end] = ['2026-03-01T00:00:00.000Z', '2026-03-01T00:01:00.000Z'];
    expect((await readFile(LOG)).records).toEqual([
      {
        ...{ '@timestamp': start, timestamp_start: start, timestamp_end: end, ip_src: CLIENT, ip_dst: SERVER },
        ...{ ip_proto: 'tcp', tcp_flags: 19, port_dst: 443, service_port: 443, packets: 10, bytes: 4000 },
        ...{ 'account-id': '000000000001', 'pkt-srcaddr': '192.0.2.77', 'log-status': 'OK' },
      },
    ]);
    expect(tallyOf(LOG)).toMatchObject({ read: 3, stored: 1, skipped: 2, gaps: 1 });
  });

  test('in Parquet have underscores in their names, and nulls or zeros for dashes', async () => {
    const columnData = [
      { name: 'srcaddr', type: 'STRING', data: [CLIENT, '-', '-'] },
      { name: 'tcp_flags', type: 'INT32', data: [19, null, 0] },
      { name: 'bytes', type: 'INT64', data: [4000n, null, 0n] },
      { name: 'start', type: 'INT64', data: [1772323200n, 1772323260n, 1772323320n] },
      { name: 'log_status', type: 'STRING', data: ['OK', 'NODATA', 'SKIPDATA'] },
    ];
    const folder = await mkdtemp(join(tmpdir(), 'weir-vpc-'));
    onTestFinished(() => rm(folder, { recursive: true }));
    const path = join(folder, 'vpc.log.parquet');
    await writeFile(path, Buffer.from(parquetWriteBuffer({ columnData })));
    const pieces = await withFile(path, async (content) => {
      const buffers = new BufferPool();
      return drain(new PieceReader(await content(), { limits: NO_LIMITS, buffers }), buffers);
    });
    const { records, outcomes } = decode(chunksOf(pieces));
    expect(sourcesOf(records)).toMatchObject([
      { '@timestamp': '2026-03-01T00:00:00.000Z', ip_src: CLIENT, tcp_flags: 19, bytes: 4000, 'log-status': 'OK' },
    ]);
    expect(sumTallies(outcomes.map(({ tally }) => tally))).toMatchObject({ read: 3, skipped: 2, gaps: 1 });
  });

  test('that have lost flows get a warning, and a mask covers the addresses in the packet', async () => {
    const world = await worldWith({ mask: { ipv4: 24 } });
    await world.ingest(LOG);
    expect(await storedRecords(world)).toMatchObject([{ 'pkt-srcaddr': '192.0.2.0' }]);
    expect((await statusOf(world)).warnings).toEqual([expect.stringMatching(/SKIPDATA.*too low/)]);
  });
});

describe("Suricata's log", () => {
  const ALERT = { ...SURICATA, event_type: 'alert', alert: { signature_id: 1 } };
  const STATS = { timestamp: SURICATA.timestamp, event_type: 'stats', stats: { uptime: 8 } };

  test('has other events, which are counted and are no flows', async () => {
    const text = lines(STATS, ALERT, netflowOf(FORWARD), netflowOf(REVERSE));
    expect(readRequest(text).records).toMatchObject([FORWARD, REVERSE]);
    expect(tallyOf(text)).toMatchObject({ read: 4, stored: 2, skipped: 2, nonflow: 2 });
    expect([await formatOf(text), await formatOf(lines(STATS, ALERT))]).toEqual(['pmacct', 'json']);
  });

  test('in a pipe that falls silent is judged by the events so far', async () => {
    async function* alertThenSilence() {
      yield Buffer.from(lines(ALERT));
      await new Promise(() => {});
    }
    expect(await formatOfInput({ path: '-', name: '-', size: null, read: readerOf(alertThenSilence()) })).toBe('json');
  });

  const BOTH_OUTPUTS = [SURICATA, netflowOf(FORWARD), netflowOf(REVERSE)];

  test.each([
    { name: 'flow', events: BOTH_OUTPUTS, rejected: 2 },
    { name: 'netflow', events: BOTH_OUTPUTS.toReversed(), rejected: 1 },
  ])('counts only $name events if they come first, in batches of their own', async ({ events, name, rejected }) => {
    for (const concurrency of [1, 3]) {
      const world = await openWorld();
      const limits = { ...world.intakeOptions.limits, maxRecords: 1, concurrency };
      // As a worker thread does, this takes the chunks' buffers away.
      const decode = (task) =>
        world.intakeOptions.decode(structuredClone(task, { transfer: task.chunks.map(({ bytes }) => bytes.buffer) }));
      const listeners = { committed() {}, failed: (_chunks, error) => expect.fail(error) };
      const intake = openIntake({ ...world.intakeOptions, limits, decode }, listeners);
      await Promise.all(events.map((event, line) => intake.add(linesChunk(lines(event), { line: line + 1 }))));
      await intake.flush();
      const stored = (await storedRecords(world)).map(({ suricata_event, bytes }) => `${suricata_event} ${bytes}`);
      expect(stored.sort()).toEqual([`${name} 4000`, `${name} 90000`]);
      expect(await statusOf(world)).toMatchObject({ sources: [{ read: 3, rejected }], dead_letters: rejected });
    }
  });

  test('counts one output in writes by id too', async () => {
    const world = await openWorld();
    await world.ingest([SURICATA]);
    const [result] = await world.records.write(world.dataset, [put(null, netflowOf(FORWARD))]);
    expect(result.error.reason).toContain('turn the netflow output off');
  });

  test('counts traffic once that both outputs report', () => {
    const text = lines(SURICATA, netflowOf(FORWARD), netflowOf(REVERSE));
    expect(readRequest(text).records).toMatchObject([FORWARD, REVERSE]);
    expect(tallyOf(text)).toMatchObject({ read: 3, stored: 1, skipped: 2, duplicates: 2 });
  });
});

test("a privacy setting with a tool's name for one end covers that end in both directions", async () => {
  const world = await worldWith({ drop: ['id.orig_h'] });
  await world.ingest([ZEEK]);
  const records = await storedRecords(world);
  expect(records).toHaveLength(2);
  expect(JSON.stringify(records)).not.toContain(CLIENT);
});

test("a record that a pipeline has given pmacct's names is not translated again", () => {
  const transform = (record) => ({ ...record, ip_src: record['id.orig_h'], bytes: record.orig_bytes });
  expect(sourcesOf(decode([linesChunk(lines(ZEEK))], { transform }).records)).toMatchObject([{ bytes: 3500 }]);
});

test('a write by id stores both directions, and replaces both', async () => {
  const world = await openWorld();
  const write = (...operations) => world.records.write(world.dataset, operations);
  const bytesById = async () =>
    Object.fromEntries((await world.search({})).hits.hits.map(({ _id, _source }) => [_id, _source.bytes]));
  const [{ id }] = await write(put(null, ZEEK), put('a', NPROBE));
  expect(await storedRecords(world)).toMatchObject([{}, { ip_src: SERVER, reverse: true }, {}, { ip_src: SERVER }]);
  const unchanged = { [id]: 4000, [`${id}:reverse`]: 90_000 };

  await write(put('a', { ...NPROBE, OUT_BYTES: 91_000 }), { ...put('a', NPROBE), action: 'create' });
  await write({ action: 'update', id: 'a', doc: { note: 'seen' } });
  expect(await bytesById()).toEqual({ ...unchanged, a: 4000, 'a:reverse': 91_000 });
  await write(put('a', { ...NPROBE, OUT_PKTS: 0, OUT_BYTES: 0 }));
  expect(await bytesById()).toEqual({ ...unchanged, a: 4000 });
  await write({ action: 'update', id: 'b', doc: {}, upsert: NPROBE }, put('b', { ...NPROBE, OUT_BYTES: 5 }));
  expect(await bytesById()).toEqual({ ...unchanged, a: 4000, b: 4000, 'b:reverse': 5 });
});

test("a view that groups by a tool's own key gets a warning", async () => {
  const world = await worldWith({ rollups: { views: { talkers: { by: ['srcaddr', 'action'] } } } });
  await world.ingest([{ ip_src: CLIENT, srcaddr: CLIENT, start: 1772323200, action: 'ACCEPT', bytes: 1 }]);
  expect((await statusOf(world)).warnings).toEqual([expect.stringMatching(/"talkers".*srcaddr.*ip_src/)]);
});

test('a write by id leaves rows under their own keys as they are', async () => {
  const world = await openWorld();
  const write = (...operations) => world.records.write(world.dataset, operations);
  const untranslated = { '@timestamp': END, firstSeen: '2026-03-01 00:00:00.120', srcAddr: CLIENT, bytes: 1 };
  await write(put('a', { ...untranslated, ip_dst: SERVER }));
  await write(put('a', untranslated));
  expect((await world.search({})).hits.hits.map(({ _source }) => _source)).toEqual([untranslated]);
});
