import { execFile, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { PROTOCOL_NAMES } from '../../../values/protocols.ts';
import { describeWith } from '../../services/availability.ts';
import { freePorts } from '../../services/server.ts';
import { scratchFolder } from '../../storage/scratch.ts';
import { eventually } from '../../support/weir.ts';
import { chunksOf, outcomeOf, piecesOf } from '../syntax/reading.ts';

const ZONE = 'America/New_York';
const samplePath = (name) => new URL(`../../../samples/${name}`, import.meta.url).pathname;
const run = async (program, ...args) =>
  (await promisify(execFile)(program, args, { env: { ...process.env, TZ: ZONE } })).stdout;

/** nfcapd stamps flows with today's date, so the decoder's clock must be today's too. */
async function printed(folder, ...args) {
  const pieces = await piecesOf(await run('nfdump', '-R', folder, ...args));
  const { records, letters } = outcomeOf(chunksOf(pieces), { timezone: ZONE, now: Date.now() });
  expect(letters).toEqual([]);
  return records;
}

const sum = (records, field) => records.reduce((total, record) => total + record[field], 0);

/** NetFlow v5 flows that started 10 seconds before `time`, each with 1,000 bytes and its protocol's number more. */
function netflow5(time, flows) {
  const packet = Buffer.alloc(24 + 48 * flows.length);
  packet.writeUInt16BE(5, 0);
  packet.writeUInt16BE(flows.length, 2);
  packet.writeUInt32BE(100_000, 4);
  packet.writeUInt32BE(time / 1000, 8);
  for (const [index, { protocol, from = 1, to = 2 }] of flows.entries()) {
    const record = packet.subarray(24 + 48 * index);
    record.set([192, 0, 2, from, 192, 0, 2, to]);
    for (const [at, value] of [1, 1000 + protocol, 90_000, 95_000].entries()) record.writeUInt32BE(value, 16 + 4 * at);
    record.set([0b11011, protocol], 37);
  }
  return packet;
}

async function collect(packets, flows) {
  const [folder, [port]] = [scratchFolder(), await freePorts(1)];
  const nfcapd = spawn('nfcapd', ['-b', '127.0.0.1', '-p', String(port), '-w', folder, '-t', '2']);
  const socket = createSocket('udp4');
  onTestFinished(() => {
    nfcapd.kill();
    socket.close();
  });
  let log = '';
  for (const stream of [nfcapd.stdout, nfcapd.stderr]) stream.on('data', (text) => (log += text));
  await eventually(async () => expect(log).toContain('Startup'));
  for (const packet of packets) await promisify(socket.send.bind(socket))(packet, port, '127.0.0.1');
  const written = () => [...log.matchAll(/Flows: (\d+)/g)].reduce((total, [, count]) => total + Number(count), 0);
  await eventually(async () => expect(written()).toBe(flows));
  nfcapd.kill();
  await once(nfcapd, 'close');
  return folder;
}

describeWith(['nfdump', 'nfcapd', 'nfpcapd'], "nfdump's own output", () => {
  test('gives the totals of the capture, in CSV and JSON and when it is aggregated', async () => {
    const expected = JSON.parse(readFileSync(samplePath('expected.json'), 'utf8')).files['default.json'];
    const folder = scratchFolder();
    await run('nfpcapd', '-r', samplePath('replay/traffic.pcap'), '-w', folder);
    for (const args of ['-o csv', '-o json', '-b -o csv', '-A srcip -o csv']) {
      const records = await printed(folder, ...args.split(' '));
      expect([sum(records, 'bytes'), sum(records, 'packets')]).toEqual([+expected.bytes, +expected.packets]);
      for (const { ip_src, bytes } of expected.top3_ip_src) {
        expect(
          sum(
            records.filter((record) => record.ip_src === ip_src),
            'bytes',
          ),
        ).toBe(+bytes);
      }
      expect(records.map((record) => record['@timestamp']).sort()[0]).toMatch(/^2025-03-14T23:47:/);
    }
    for (const format of ['csv', 'json']) expect(await printed(folder, '-o', format, 'port 1')).toEqual([]);
    await expect(printed(folder, '-s', 'srcip', '-o', 'csv')).rejects.toThrow('pmacct');
  });

  test('names each protocol as pmacct does, and gives each direction back its bytes', async () => {
    const time = Math.floor(Date.now() / 1000) * 1000;
    // nfdump prints 38 under the name of 35.
    const protocols = [...PROTOCOL_NAMES.keys()].filter((protocol) => protocol !== 38);
    const flows = [...protocols.map((protocol) => ({ protocol })), { protocol: 6, from: 2, to: 1 }];
    const packets = Array.from({ length: 16 }, (_, index) => netflow5(time, flows.slice(16 * index, 16 * index + 16)));
    const folder = await collect(packets, flows.length);
    const expected = flows.map(
      ({ protocol, from = 1 }) => `${PROTOCOL_NAMES[protocol]} 192.0.2.${from} ${1000 + protocol}`,
    );
    for (const args of ['-o csv', '-o json', '-b -o csv']) {
      const records = await printed(folder, ...args.split(' '));
      expect(records.map(({ ip_proto, ip_src, bytes }) => `${ip_proto} ${ip_src} ${bytes}`).sort()).toEqual(
        expected.sort(),
      );
      expect(records.find(({ ip_proto }) => ip_proto === 'tcp')).toMatchObject({
        tcp_flags: 0b11011,
        peer_ip_src: '127.0.0.1',
      });
    }
  });
});
