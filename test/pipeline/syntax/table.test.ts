import { expect, test } from 'vitest';
import { chunkOfLetter } from '../../../pipeline/dead-letters.ts';
import { pmacctKey } from '../../../pipeline/syntax/table/columns.ts';
import { decode, kafkaChunk, NOW } from '../decode/decoding.ts';
import { chunksOf, outcomeOf, piecesOf, readFile, readRequest } from './reading.ts';

const HEADER = 'LABEL,SRC_IP,TIMESTAMP_START,myCounter,PACKETS,BYTES';
const ROW = 'edge,192.0.2.1,2025-03-14 23:47:07.928647,7,1,1234';
const CSV = `${HEADER}\n${ROW}\n`;
const RECORD = {
  label: 'edge',
  ip_src: '192.0.2.1',
  '@timestamp': '2025-03-14T23:47:07.928Z',
  myCounter: '7',
  bytes: 1234,
};

test.each([
  ['PEER_DST_AS', 'peer_as_dst'],
  ['POST_NAT_SRC_IP', 'post_nat_ip_src'],
  ['TUNNEL_PROTOCOL', 'tunnel_ip_proto'],
  ['OUT_IFACE_NAME', 'iface_name_out'],
  ['SRC_AS_PATH', 'as_path_src'],
  ['SRC_PREF', 'local_pref_src'],
  ['DH_COUNTRY', 'country_ip_dst'],
  ['Src Port', 'port_src'],
  ['IP_SRC', 'ip_src'],
])('the heading %s is the key %s', (heading, key) => expect(pmacctKey(heading)).toBe(key));

test.each([
  ...[';', '\t', '|', ' ', '^'].map((separator) => [JSON.stringify(separator), CSV.replaceAll(',', separator)]),
  ['CR', CSV.replaceAll('\n', '\r')],
  ['CRLF and no last line end', `${HEADER}\r\n${ROW}`],
  ['sep= and no last line end', `sep=,\n${HEADER}\n${ROW}`],
  ['a quoted last value and no line end', CSV.replace('1234\n', '"1234"')],
  ['quotes', CSV.replace(/[^,\n]+/g, '"$&"')],
  ['a title, sep= and blank rows', `sep=,\nBytes and packets in March,,\n,,\n${HEADER}\n,,,,,\n\n${ROW}\n`],
  ['empty last columns', CSV.replaceAll('\n', ',,\n')],
  ['spaces around the cells', CSV.replaceAll(',', ' , ')],
  ['JSON keys as headings', CSV.replace('SRC_IP', 'ip_src').replace('BYTES', 'Bytes')],
  ['a thousands separator', CSV.replace('1234', '"1,234"')],
  ['a zero fraction', CSV.replace('1234', '1234.0')],
])('CSV with %s', async (_name, text) => {
  expect(await readFile(text)).toMatchObject({ records: [RECORD], read: 1 });
  expect(readRequest(text)).toMatchObject({ records: [RECORD], read: 1 });
});

test('markers are skipped, and a new header takes over', async () => {
  const outcome = await readFile(`--START (1)--\n${CSV}--END (1)--\n${CSV}DST_IP;BYTES\n192.0.2.9;5\n--END (2)--`);
  expect(outcome).toMatchObject({ skipped: 3, letters: [], positions: ['0:3', '0:6', '0:8'] });
  expect(outcome.records[2]).toMatchObject({ ip_dst: '192.0.2.9', bytes: 5 });
});

test('the commas of a label and of an AS set stay in them', async () => {
  const { records } = await readFile('LABEL,AS_PATH,SRC_PORT,BYTES\nsite-a,edge,1_{2,3,4}_5,80,9\n');
  expect(records).toMatchObject([{ label: 'site-a,edge', as_path: '1_{2,3,4}_5', port_src: 80, bytes: 9 }]);
});

test.each([
  ['4 values and the header 3', 'SRC_PORT,PACKETS,BYTES\n80,443,1,9\n'],
  ['2 values and the header 3', 'SRC_PORT,PACKETS,BYTES\n1,9\n'],
  ['5 values and the header 4', 'LABEL,SRC_PORT,PACKETS,BYTES\nedge,80,443,1,9\n'],
  ['ends before BYTES', 'SRC_PORT,PACKETS,BYTES\r\n1,9,\r\n'],
  ['spreadsheet', 'PACKETS,BYTES\n1,1.23E+11\n'],
  ['decimal', 'PACKETS;BYTES\n1;1,234\n'],
  ['day', 'TIMESTAMP_START,BYTES\n3/4/2025 10:00,1\n'],
  ['totals', 'LABEL,SRC_IP,BYTES\nTotal,,9\n'],
  ['two columns for ip_src', 'SRC_IP,ip_src\n192.0.2.1,192.0.2.2\n'],
  ['iconv', Buffer.from('LABEL,BYTES\nZ\xfcrich,1\n', 'latin1')],
])('a row is rejected, also when it is replayed: %s', async (detail, text) => {
  const { deadLetters, records } = decode(chunksOf(await piecesOf(text)));
  expect(records.rows).toBe(0);
  expect(outcomeOf([chunkOfLetter(deadLetters, 0)])).toMatchObject({
    read: 1,
    letters: [{ at: '0:2', detail: expect.stringContaining(detail) }],
  });
});

test('a dead letter is replayed under its header, with the time of its file', async () => {
  const chunks = chunksOf(await piecesOf('TIMESTAMP_MAX;myCounter;BYTES\n;7;9\n'));
  const full = Array.from({ length: 1000 }, (_, index) => `field${index}`);
  const { deadLetters } = decode(
    chunks.map((chunk) => ({ ...chunk, sentAt: NOW - 1000 })),
    { fieldNames: full },
  );
  expect(outcomeOf([chunkOfLetter(deadLetters, 0)])).toMatchObject({
    records: [{ myCounter: '7', bytes: 9, '@timestamp': new Date(NOW - 1000).toISOString() }],
    positions: ['0:2'],
  });
});

const FORMATTED = 'LABEL       PEER_DST_IP  TIMESTAMP_START             CLASS       BYTES';

test.each([
  ['edge        ::           2025-03-14 23:47:07.000000  dns         9', { label: 'edge', class: 'dns' }],
  ['            ::           2025-03-14 23:47:07.000000  dns         9', { label: '', class: 'dns' }],
  ['my edge     ::           2025-03-14 23:47:07.000000              9', { label: 'my edge', class: '' }],
  ['a-very-long-label ::           2025-03-15T05:17:07.000000+05:30 dns         9', { class: 'dns' }],
  [
    'a-very-long-label ::           2025-03-14 23:47:07.000000              9',
    { label: 'a-very-long-label', class: '' },
  ],
])('formatted: %s', async (row, fields) => {
  const { records } = await readFile(`${FORMATTED}\n${row}\n`);
  expect(records).toMatchObject([{ ...fields, '@timestamp': '2025-03-14T23:47:07.000Z', bytes: 9 }]);
  expect(records[0]).not.toHaveProperty('peer_ip_dst');
});

test.each([
  ['first', `LABEL,SRC_IP,BYTES\n"two\nlines",192.0.2.1,1\nrack 19",192.0.2.1,2\n`],
  ['last', `SRC_IP,BYTES,LABEL\n192.0.2.1,1,"two\nlines"\n192.0.2.1,2,rack 19"\n`],
])('stores neither half of a row with a line break in its %s value', async (_place, text) => {
  const { records, letters } = await readFile(text);
  expect(records).toMatchObject([{ label: 'rack 19"', bytes: 2 }]);
  expect(letters).toMatchObject(Array(2).fill({ detail: expect.stringContaining('line break') }));
});

const PLAIN = 'SRC_IP,DST_IP,PACKETS,BYTES\n192.0.2.4,198.51.100.2,2,100\n';
const readEveryWay = async (text) => [await readFile(text), readRequest(text), outcomeOf([kafkaChunk([text])])];

test.each([
  '192.0.2.1,198.51.100.2,10,4000',
  '"192.0.2.1";"198.51.100.2";"10";"4000"',
  '192.0.2.1      198.51.100.2     10     4000',
  'edge tcp 10 4000',
  'edge^10^4000',
  '2026-03-01 10:00:01,edge,tcp,dns,uplink,1,70',
  'edge,dns,tcp,uplink',
  '2001:db8::1',
  ',70',
])('the line %s above the first header is rejected, not passed over', async (line) => {
  for (const outcome of await readEveryWay(`${line}\n${PLAIN}`)) {
    const letters = [{ reason: 'bad-row', detail: expect.stringContaining('before the first header') }];
    expect(outcome).toMatchObject({ read: 2, records: [{ bytes: 100 }], letters });
  }
});

test.each(['Traffic report 2026', 'Flows of 192.0.2.1, March 14, 2026', 'Exported:,2026-03-01 10:00,,', '# top 10'])(
  'the title %s is passed over',
  async (title) => {
    for (const outcome of await readEveryWay(`${title}\n${PLAIN}`))
      expect(outcome).toMatchObject({ read: 1, letters: [] });
  },
);

test("the last line of pmacct's client is skipped", async () => {
  const text = 'SRC_IP       PACKETS   BYTES\n192.0.2.1    10        4000\n\nFor a total of: 1 entries\n';
  for (const outcome of await readEveryWay(text)) expect(outcome).toMatchObject({ read: 2, skipped: 1, letters: [] });
});

const FOREIGN = [
  'time,source,destination,packets,bytes',
  'TIME,SOURCE,DESTINATION,PACKETS,BYTES',
  'src_ip,dst_ip,sport,dport,octets',
  'sIP,dIP,protocol,packets,bytes',
  '#fields,ts,id.orig_h,id.resp_h,query,rcode',
];

test.each(FOREIGN)('a table with the header %s is refused whole, unless it is for documents', async (header) => {
  const text = `${header}\n1,2,3,4,5\n6,7,8,9,10\n`;
  await expect(readFile(text)).rejects.toThrow(/give the columns pmacct's names.*--format json/);
  const letters = [{ detail: expect.stringContaining('--format json') }];
  expect(readRequest(text)).toMatchObject({ read: 1, letters });
  expect(await readFile(PLAIN + text)).toMatchObject({ records: [{ bytes: 100 }], letters: [...letters, ...letters] });
  const documents = outcomeOf(chunksOf(await piecesOf(text, { forDocuments: true })), { input: { format: 'json' } });
  expect(documents).toMatchObject({ read: 2, letters: [] });
});

test.each(['vrf,zone,PACKETS,BYTES', 'SRC_PORT,VRF,PACKETS,BYTES', 'src_port,dst_port,notes,bytes'])(
  "the header %s is pmacct's, with columns of its user",
  async (header) => expect(await readFile(`${header}\n1,2,3,4\n`)).toMatchObject({ records: [{ bytes: 4 }] }),
);
