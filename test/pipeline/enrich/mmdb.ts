import { parseAddress } from '../../../values/address.ts';

const METADATA_MARK = Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1');
/** Where the low three bytes of a node's two records start, by record size. */
const OFFSETS = { 24: [0, 3], 28: [0, 4], 32: [1, 5] };

/** Integers, and strings and maps of under 285 items, in the data section's encoding. */
function encode(value) {
  const tagged = (type, size, ...parts) =>
    Buffer.concat([size < 29 ? Buffer.of((type << 5) | size) : Buffer.of((type << 5) | 29, size - 29), ...parts]);
  if (typeof value === 'string') return tagged(2, value.length, Buffer.from(value));
  if (typeof value === 'number') return tagged(6, 4, Buffer.of(value >>> 24, value >>> 16, value >>> 8, value));
  return tagged(7, Object.keys(value).length, ...Object.entries(value).flat().map(encode));
}

function bitsOf(network, ipVersion) {
  const [address, length] = network.split('/');
  const bits = [...parseAddress(address)].flatMap((byte) => [...byte.toString(2).padStart(8, '0')].map(Number));
  if (address.includes(':')) return bits.slice(0, +length);
  return [...Array(ipVersion === 6 ? 96 : 0).fill(0), ...bits.slice(96, 96 + +length)];
}

/** A MaxMind DB file of networks that do not overlap. */
export function mmdb(entries, ipVersion = 6, recordSize = 24) {
  const nodes = [[]];
  let data = Buffer.alloc(0);
  for (const [network, entry] of Object.entries(entries)) {
    const bits = bitsOf(network, ipVersion);
    let node = nodes[0];
    for (const bit of bits.slice(0, -1)) {
      node[bit] ??= { node: nodes.push([]) - 1 };
      node = nodes[node[bit].node];
    }
    node[bits.at(-1)] = { offset: data.length };
    data = Buffer.concat([data, encode(entry)]);
  }
  const tree = Buffer.alloc((recordSize / 4) * nodes.length);
  nodes.forEach((node, index) => {
    for (const bit of [0, 1]) {
      const target = node[bit] ? (node[bit].node ?? nodes.length + 16 + node[bit].offset) : nodes.length;
      // Targets stay below 2^24, so the higher bits of a longer record are zero.
      tree.writeUIntBE(target, (recordSize / 4) * index + OFFSETS[recordSize][bit], 3);
    }
  });
  const metadata = { node_count: nodes.length, record_size: recordSize, ip_version: ipVersion, build_epoch: 1 };
  return Buffer.concat([tree, Buffer.alloc(16), data, METADATA_MARK, encode(metadata)]);
}
