// The search tree of an MMDB file, which the reader can search but not list. See the MaxMind DB File Format.
import { ADDRESS_BYTES } from '../../values/address.ts';
import { IPV4_FIRST_BIT } from './addresses.ts';

interface TreeLayout {
  nodeCount: number;
  /** The bits in each of a node's two pointers: 24, 28 or 32. */
  recordSize: number;
  ipVersion: number;
}

/** One address for each distinct record of the file, in ascending order. */
export function addressOfEachRecord(bytes: Buffer, { nodeCount, recordSize, ipVersion }: TreeLayout): Uint8Array[] {
  const addresses: Uint8Array[] = [];
  const seenRecords = new Set<number>();
  // Several IPv6 ranges lead to the IPv4 subtree.
  const seenNodes = new Uint8Array(nodeCount);
  const address = new Uint8Array(ADDRESS_BYTES);

  function visit(pointer: number, bit: number): void {
    if (pointer > nodeCount && !seenRecords.has(pointer)) {
      seenRecords.add(pointer);
      addresses.push(address.slice());
    }
    if (pointer >= nodeCount || seenNodes[pointer] || bit === 8 * ADDRESS_BYTES) return;
    seenNodes[pointer] = 1;
    visit(childOf(bytes, recordSize, pointer, 0), bit + 1);
    address[bit >> 3] ^= 0x80 >> (bit & 7);
    visit(childOf(bytes, recordSize, pointer, 1), bit + 1);
    address[bit >> 3] ^= 0x80 >> (bit & 7);
  }

  if (ipVersion === 4) address.fill(0xff, 10, 12);
  visit(0, ipVersion === 4 ? IPV4_FIRST_BIT : 0);
  return addresses;
}

function childOf(bytes: Buffer, recordSize: number, node: number, side: 0 | 1): number {
  const start = (node * recordSize) / 4;
  if (recordSize !== 28) return bytes.readUIntBE(start + (side * recordSize) / 8, recordSize / 8);
  // The byte between the two pointers holds the four highest bits of each.
  const high = side === 0 ? bytes[start + 3] >> 4 : bytes[start + 3] & 0xf;
  return (high << 24) | bytes.readUIntBE(start + 4 * side, 3);
}
