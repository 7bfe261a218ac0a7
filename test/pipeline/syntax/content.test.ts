import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { compress } from '@bokuweb/zstd-wasm';
import { expect, test } from 'vitest';
import '../../../storage/segments/zstd.ts';
import { expandedParts, openContent } from '../../../pipeline/syntax/content/open-content.ts';
import { readPart } from '../../../pipeline/syntax/content/read-bytes.ts';
import { inReads, readFile } from './reading.ts';

const TEXT = '{"bytes": 1, "label": "Zürich 🌍"}\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');
const zstd = (text) => Buffer.from(compress(Buffer.from(text)));
/** `printf 'flows\n' | zstd`, which adds a checksum. */
const CHECKED_ZSTD = Buffer.from('28b52ffd0458310000666c6f77730ac5056c37', 'hex');

async function contentOf(bytes, readSize) {
  const content = await openContent(inReads(bytes, readSize));
  async function* parts() {
    for (let part = await readPart(content); part; part = await readPart(content)) yield part;
  }
  return String(await buffer(parts()));
}

test.each([
  ['a byte-order mark', `\ufeff${TEXT}`],
  ['UTF-16 LE', utf16(`\ufeff${TEXT}`)],
  ['UTF-16 BE', utf16(`\ufeff${TEXT}`).swap16()],
  ['UTF-16 LE without a mark', utf16(TEXT)],
  ['UTF-16 BE without a mark', utf16(TEXT).swap16()],
  ['gzip in two members', Buffer.concat([gzipSync(TEXT.slice(0, 5)), gzipSync(TEXT.slice(5))])],
  ['zstd in two frames', Buffer.concat([zstd(TEXT.slice(0, 5)), zstd(TEXT.slice(5))])],
  ['zstd after a skippable frame', Buffer.concat([Buffer.from('502a4d1801000000ff', 'hex'), zstd(TEXT)])],
  ['UTF-16 in gzip in zstd', zstd(gzipSync(utf16(`\ufeff${TEXT}`)))],
])('%s gives the plain text', async (_name, bytes) => {
  for (const readSize of [1, 7, 1000]) expect(await contentOf(bytes, readSize)).toBe(TEXT);
});

test('a zstd checksum is checked', async () => {
  expect(await contentOf(CHECKED_ZSTD)).toBe('flows\n');
  const damaged = Buffer.from(CHECKED_ZSTD.toString('latin1').replace('flows', 'flaws'), 'latin1');
  await expect(contentOf(damaged)).rejects.toThrow('checksum does not match');
});

test.each([
  ['gzip', gzipSync],
  ['zstd', zstd],
])('%s of many blocks expands whole, a part at a time', async (_name, pack) => {
  const text = Array.from({ length: 60_000 }, (_, index) => `{"bytes": ${index * 7919}}\n`).join('');
  const parts = [];
  for await (const part of expandedParts(pack(text))) parts.push(part);
  expect(parts.length).toBeGreaterThan(1);
  expect(String(Buffer.concat(parts)) === text).toBe(true);
});

test.each([
  ['gzip data is cut off', gzipSync(TEXT).subarray(0, -4)],
  ['gzip data is damaged', gzipSync(TEXT).fill(0, 20, 24)],
  ['zstd data is cut off', zstd(TEXT).subarray(0, -4)],
  ['save the sheet as CSV', 'PK\x03\x04rest'],
  ['avro.schema_file', Buffer.of(2, 4, 0, 9, 1, 200)],
  ['iconv', Buffer.from('Z\xe4hler\n1\n', 'latin1')],
  ['CSV needs a first row', '192.0.2.1,1,100\n'],
])('unreadable input says "%s"', (message, bytes) => expect(readFile(bytes)).rejects.toThrow(message));
