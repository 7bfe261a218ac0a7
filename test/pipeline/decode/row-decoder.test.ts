import { expect, test } from 'vitest';
import { DocumentDecoder } from '../../../documents/write/document-decoder.ts';
import { linesOf, packOperations, unpackOperations } from '../../../documents/write/packed-operations.ts';
import { decodeTables } from '../../../pipeline/decode/decode.ts';
import { Rejection } from '../../../pipeline/formats/format.ts';
import { MAX_FIELDS } from '../../../pipeline/limits.ts';
import { rowTimes } from '../../../storage/columns/table.ts';
import { linesChunk, NOW, sourcesOf } from './decoding.ts';

const TIME = '2026-03-27T10:00:00Z';
const AT = Date.parse(TIME);
const flow = (more) => ({ ip_src: '192.0.2.1', port_src: 443, port_dst: 50_000, bytes: 100, ...more });
const wide = Object.fromEntries(Array.from({ length: MAX_FIELDS + 1 }, (_, index) => [`key${index}`, 1]));
const zeek = { ts: AT / 1000, 'id.orig_h': '192.0.2.1', 'id.resp_h': '192.0.2.2', orig_ip_bytes: 1, resp_ip_bytes: 2 };

test.each([
  { name: 'a flow', record: flow({ timestamp_start: TIME }), times: [AT] },
  { name: 'a flow without a time', record: flow(), times: [NOW] },
  {
    name: 'a wrong clock',
    record: flow({ timestamp_start: '2002-01-01T00:00:00Z', timestamp_end: TIME }),
    times: [AT],
  },
  { name: 'both directions', record: zeek, times: [AT, AT] },
  { name: 'a bad address', record: flow({ ip_src: 'nowhere' }), times: [], reason: 'bad-address' },
  { name: 'too many fields', record: flow(wide), times: [], reason: 'too-many-fields' },
])('a stream and writes by id make the same rows of $name', async ({ record, times, reason }) => {
  // The record stands between lines that the tuned scanner takes.
  const usual = Array.from({ length: 20 }, (_, bytes) => flow({ bytes, timestamp_start: TIME }));
  const lines = [...usual, record, ...usual].map((each) => JSON.stringify(each));
  const input = { format: 'pmacct', timezone: 'UTC', mask: { fields: ['ip_src'], ipv4: 24, ipv6: 48 } };
  const context = { input, formatOptions: { metrics: [], expires: true }, lookupFiles: [], now: NOW, fieldNames: [] };

  const { appended, outcomes } = await decodeTables({ ...context, chunks: [linesChunk(lines.join('\n'))] });

  const packed = packOperations(lines.map((source, id) => ({ action: 'index', id: String(id), source })));
  const decoder = new DocumentDecoder(context);
  const results = decoder.decodeAll(unpackOperations(packed), linesOf(packed));
  const rows = results.flatMap(({ row, reverse }) => [row ?? [], reverse ?? []].flat());
  const { table: written } = decoder.finish(Uint32Array.from(rows));

  expect([...rowTimes(written)]).toEqual([...usual.map(() => AT), ...times, ...usual.map(() => AT)]);
  expect(sourcesOf(written)).toEqual(sourcesOf(appended));
  for (const rejected of [outcomes[0].examples, results.filter((result) => result instanceof Rejection)]) {
    expect(rejected.map((each) => each.reason)).toEqual(reason ? [reason] : []);
  }
});
