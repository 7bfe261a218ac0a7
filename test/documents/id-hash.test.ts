import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { hashId } from '../../storage/records/id-summary.ts';

test.each(['', 'a', '0badf00d-17', '\x7f', 'naïve', '😀'])('the hash of the id "%s" is its CRC-32', (id) => {
  expect(hashId(id)).toBe(crc32(id));
});
