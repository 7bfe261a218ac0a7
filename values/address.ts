/** Addresses are 16 bytes, IPv4 as `::ffff:a.b.c.d`, so both families sort and match as plain bytes. */
export const ADDRESS_BYTES = 16;

const DOT = 0x2e;
const COLON = 0x3a;
const ZERO = 0x30;

/** Parses the text in `[start, end)` into `address`. Works on bytes because ingest calls it for each new address. */
export function scanAddress(text: Uint8Array, start: number, end: number, address: Uint8Array): boolean {
  if (!scanIpv4(text, start, end, address, 12)) return scanIpv6(text, start, end, address);
  for (let index = 0; index < 10; index++) address[index] = 0;
  address[10] = address[11] = 0xff;
  return true;
}

function scanIpv4(text: Uint8Array, start: number, end: number, address: Uint8Array, target: number): boolean {
  let at = start;
  for (let octet = 0; octet < 4; octet++) {
    if (octet > 0 && (at >= end || text[at++] !== DOT)) return false;
    const first = at;
    let value = 0;
    while (at < end && (text[at] - ZERO) >>> 0 < 10) value = value * 10 + text[at++] - ZERO;
    // Some readers take a leading zero for octal, so it is ambiguous.
    if (at === first || value > 255 || (at - first > 1 && text[first] === ZERO)) return false;
    address[target + octet] = value;
  }
  return at === end;
}

function scanIpv6(text: Uint8Array, start: number, end: number, address: Uint8Array): boolean {
  let at = start;
  let filled = 0;
  let gap = -1;
  if (end - at >= 2 && text[at] === COLON && text[at + 1] === COLON) {
    gap = 0;
    at += 2;
  }
  while (at < end) {
    if (filled === ADDRESS_BYTES) return false;
    const first = at;
    let group = 0;
    for (; at < end && hexDigit(text[at]) >= 0; at++) group = (group << 4) | hexDigit(text[at]);
    if (at < end && text[at] === DOT) {
      if (filled > 12 || !scanIpv4(text, first, end, address, filled)) return false;
      filled += 4;
      break;
    }
    if (at === first || at - first > 4) return false;
    address[filled++] = group >> 8;
    address[filled++] = group;
    if (at === end) break;
    if (text[at++] !== COLON || at === end) return false;
    if (text[at] === COLON) {
      if (gap >= 0) return false;
      gap = filled;
      at++;
    }
  }
  const zeros = ADDRESS_BYTES - filled;
  if (gap < 0 || zeros === 0) return gap < 0 && zeros === 0;
  for (let index = ADDRESS_BYTES - 1; index >= gap; index--) {
    address[index] = index >= gap + zeros ? address[index - zeros] : 0;
  }
  return true;
}

function hexDigit(byte: number): number {
  if ((byte - ZERO) >>> 0 < 10) return byte - ZERO;
  const letter = (byte | 0x20) - 0x61;
  return letter >>> 0 < 6 ? letter + 10 : -1;
}

export function parseAddress(text: string): Uint8Array | undefined {
  const bytes = Buffer.from(text);
  const address = new Uint8Array(ADDRESS_BYTES);
  return scanAddress(bytes, 0, bytes.length, address) ? address : undefined;
}

export function isIpv4(bytes: Uint8Array, at = 0): boolean {
  for (let index = 0; index < 10; index++) if (bytes[at + index] !== 0) return false;
  return bytes[at + 10] === 0xff && bytes[at + 11] === 0xff;
}

/** The canonical spelling: dotted for IPv4, RFC 5952 for IPv6. */
export function formatAddress(bytes: Uint8Array, at = 0): string {
  if (isIpv4(bytes, at)) return `${bytes[at + 12]}.${bytes[at + 13]}.${bytes[at + 14]}.${bytes[at + 15]}`;
  const group = (index: number) => (bytes[at + 2 * index] << 8) | bytes[at + 2 * index + 1];
  let [gapStart, gapLength] = [0, 0];
  for (let index = 0, run = 0; index < 8; index++) {
    run = group(index) === 0 ? run + 1 : 0;
    if (run > gapLength) [gapStart, gapLength] = [index - run + 1, run];
  }
  const spell = (from: number, to: number) => {
    let text = '';
    for (let index = from; index < to; index++) text += (index > from ? ':' : '') + group(index).toString(16);
    return text;
  };
  return gapLength < 2 ? spell(0, 8) : `${spell(0, gapStart)}::${spell(gapStart + gapLength, 8)}`;
}

/** The first and last address of a network such as `10.0.0.0/8`. Host bits are ignored. */
export function parseNetwork(text: string): { first: Uint8Array; last: Uint8Array } | undefined {
  const match = /^([^/]+)\/(\d{1,3})$/.exec(text);
  const address = match && parseAddress(match[1]);
  if (!address) return undefined;
  const prefix = Number(match[2]) + (match[1].includes(':') ? 0 : 96);
  if (prefix > 128) return undefined;
  const hostBits = (index: number) => 0xff >> Math.min(8, Math.max(0, prefix - 8 * index));
  return {
    first: address.map((byte, index) => byte & ~hostBits(index)),
    last: address.map((byte, index) => byte | hostBits(index)),
  };
}

/** How many leading bits of an address are kept, for each family. */
export interface PrefixLengths {
  ipv4: number;
  ipv6: number;
}

/** The first address of the prefix of each of these addresses, which lie back to back. */
export function cutToPrefixes(addresses: Uint8Array, { ipv4, ipv6 }: PrefixLengths): Uint8Array {
  const wordsOf = (address: Uint8Array) => new Int32Array(address.buffer);
  const maskOf = (bits: number) =>
    wordsOf(new Uint8Array(ADDRESS_BYTES).map((_, at) => 0xff00 >> Math.min(8, Math.max(0, bits - 8 * at))));
  // The first 96 bits of an IPv4 address are always the same.
  const [ipv4Mask, ipv6Mask, ipv4Start] = [
    maskOf(96 + ipv4),
    maskOf(ipv6),
    wordsOf(parseAddress('0.0.0.0') as Uint8Array),
  ];
  const cut = new Uint8Array(addresses);
  const words = wordsOf(cut);
  for (let at = 0; at < words.length; at += 4) {
    if (words[at + 2] === ipv4Start[2] && (words[at] | words[at + 1]) === 0) words[at + 3] &= ipv4Mask[3];
    else for (let word = 0; word < 4; word++) words[at + word] &= ipv6Mask[word];
  }
  return cut;
}
