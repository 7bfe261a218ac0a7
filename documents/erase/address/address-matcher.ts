import { isSystemName } from '../../../storage/schema/index.ts';
import { ADDRESS_BYTES, formatAddress, isIpv4, parseAddress, parseNetwork } from '../../../values/address.ts';
import type { AddressRange } from '../../../values/address-ranges.ts';

/** The offsets of a piece of text, `end` excluded. */
type Stretch = [start: number, end: number];

/** One way to write an address. The pattern's first group is the text, inside a lookahead where matches can overlap. */
interface Spelling {
  pattern: RegExp;
  read(text: string): Uint8Array | undefined;
}

const IPV4_BYTES = 4;
const MAX_IPV6_TEXT = 45;

/** Also with leading zeros, after other numbers as in an OID, and with `[.]` as in an abuse report. */
const DOTTED: Spelling = { pattern: /(?<!\d)(?=((?:\d{1,3}(?:\.|\[\.\])){3}\d{1,3})(?!\d))/g, read: fromOctets };

const SPELLINGS: Spelling[] = [
  DOTTED,
  {
    pattern: /(?<!\d)((?:\d{1,3}\.){4})(?=in-addr\.arpa)/gi,
    read: (text) => fromOctets(text.split('.').reverse().join('.')),
  },
  {
    pattern: /((?:[\da-f]\.){32})(?=ip6\.arpa)/gi,
    read: (text) => fromBytes(Buffer.from(text.split('.').reverse().join(''), 'hex')),
  },
  { pattern: /(?<![\da-f])([\da-f]{32})(?![\da-f])/gi, read: (text) => fromBytes(Buffer.from(text, 'hex')) },
  { pattern: /(?<![\w+/])([\w+/]{6}==|[\w+/]{22}==)/g, read: (text) => fromBytes(Buffer.from(text, 'base64')) },
];

/** As in the host name `ip-192-0-2-1`. Dates look like this too, so a network would match some by chance. */
const DASHED: Spelling = { pattern: /(?<!\d)(?=((?:\d{1,3}-){3}\d{1,3})(?!\d))/g, read: fromOctets };

/** An IPv4 address as one number, which only a dead letter's reader could tell from a counter. */
const NUMBERS: Spelling[] = [
  { pattern: /(?<![\w.])((?:0x)?[\da-f]{8})(?![\w.])/gi, read: (text) => fromHex(text.slice(-8)) },
  { pattern: /(?<![\w.])(\d{8,10})(?![\w.])/g, read: (text) => fromHex(Number(text).toString(16).padStart(8, '0')) },
];

const PLAIN_IPV4 = /^\d{1,3}(?:\.\d{1,3}){3}$/;
/** Only in a field with such a name is an integer taken for an address. Any counter may equal one by chance. */
const ADDRESS_NAME = /(?:^|[^a-z]|src|dst)(?:ip|ipv4|addr|address)(?:$|[^a-z])/i;
/** Smaller integers would be in 0.0.0.0/8, which no host has. */
const FIRST_HOST = 2 ** 24;
const IPV6_RUN = /[\da-f:.]{3,}/gi;
/** The escapes of JSON and of URLs. */
const ESCAPE = /\\u[\da-f]{4}|%[\da-f]{2}/gi;

/** Finds one address, or any address of one network, among stored addresses and in text. */
export class AddressMatcher {
  /** The address or network in its canonical spelling. */
  readonly name: string;
  readonly #first: Buffer;
  readonly #last: Buffer;
  readonly #spellings: Spelling[];
  readonly #spellingsWithNumbers: Spelling[];

  constructor(text: string) {
    const [host, bits] = text.split('/');
    const address = parseAddress(host);
    const range = bits === undefined ? address && { first: address, last: address } : parseNetwork(text);
    if (!address || !range)
      throw new Error(`"${text}" is neither an IP address nor a network, such as 192.0.2.1 or 2001:db8::/48`);
    this.#first = Buffer.from(range.first);
    this.#last = Buffer.from(range.last);
    // A digit missing from the prefix length would erase far more than was meant, and for good.
    if (!this.#first.equals(address))
      throw new Error(
        `${text} has host bits set; write ${host} for the address, or ${formatAddress(range.first)}/${bits} for the whole network`,
      );
    const isSingle = this.#first.equals(this.#last);
    this.name = isSingle ? formatAddress(address) : text.toLowerCase();
    this.#spellings = isSingle ? [...SPELLINGS, DASHED] : SPELLINGS;
    this.#spellingsWithNumbers = isSingle ? [...this.#spellings, ...NUMBERS] : SPELLINGS;
  }

  get range(): AddressRange {
    return [formatAddress(this.#first), formatAddress(this.#last)];
  }

  /** The number of addresses, rounded if it is beyond 2^53. */
  get size(): number {
    return this.#last.reduce((size, byte, at) => size * (byte - this.#first[at] + 1), 1);
  }

  /** Tests the 16 bytes at an offset. An IPv6 network holds no IPv4 address, although both are stored alike. */
  has(bytes: Uint8Array, at = 0): boolean {
    const end = at + ADDRESS_BYTES;
    if (this.#first.compare(bytes, at, end) > 0 || this.#last.compare(bytes, at, end) < 0) return false;
    return isIpv4(bytes, at) === isIpv4(this.#first);
  }

  /** Whether the bytes are exactly an address that matches, in 4 or in 16 bytes. */
  isPacked(bytes: Uint8Array): boolean {
    return this.#accepts(fromBytes(bytes));
  }

  /** Whether some of a field's integers are the address as one number, as databases store IPv4. */
  isAmongIntegers(integers: Iterable<number | bigint>): boolean {
    const [first, last] = [this.#first, this.#last].map((bytes) => bytes.readUInt32BE(ADDRESS_BYTES - IPV4_BYTES));
    if (!isIpv4(this.#first)) return false;
    for (const integer of integers) if (integer >= Math.max(first, FIRST_HOST) && integer <= last) return true;
    return false;
  }

  isIn(text: string): boolean {
    return this.#find(text, this.#spellings).length > 0;
  }

  /** The text with every match replaced. */
  replace(text: string, replacement: string, { withNumbers = false } = {}): string {
    let [replaced, copied] = ['', 0];
    const found = this.#find(text, withNumbers ? this.#spellingsWithNumbers : this.#spellings);
    for (const [start, end] of found.sort((a, b) => a[0] - b[0])) {
      if (start >= copied) replaced += text.slice(copied, start) + replacement;
      copied = Math.max(copied, end);
    }
    // What is left on both sides of a match may join to spell another.
    return found.length === 0 ? text : this.replace(replaced + text.slice(copied), replacement, { withNumbers });
  }

  /** For uncompressed binary data, in which nothing says where a value starts or ends. It errs towards true. */
  mayBeIn(data: Buffer): boolean {
    const width = isIpv4(this.#first) ? IPV4_BYTES : ADDRESS_BYTES;
    for (let at = 0; at + width <= data.length; at++) if (this.isPacked(data.subarray(at, at + width))) return true;
    // Without its zero bytes, UTF-16 reads as ASCII.
    const text = data.toString('latin1').replaceAll('\0', '');
    if (this.#find(text, this.#spellingsWithNumbers).length > 0) return true;
    for (const [run] of text.matchAll(IPV6_RUN)) {
      for (let start = 0; start < run.length; start++) {
        for (let end = Math.min(run.length, start + MAX_IPV6_TEXT); end > start; end--)
          if (this.#accepts(parseAddress(run.slice(start, end)))) return true;
      }
    }
    return false;
  }

  #accepts(address: Uint8Array | undefined): boolean {
    return address !== undefined && this.has(address);
  }

  #find(written: string, spellings: Spelling[]): Stretch[] {
    // Most texts in an archive of flows are this, and it is far cheaper than trying every spelling.
    if (PLAIN_IPV4.test(written)) return this.#accepts(fromOctets(written)) ? [[0, written.length]] : [];
    const found = this.#findUnescaped(written, spellings);
    const escapes = [...written.matchAll(ESCAPE)];
    if (escapes.length === 0) return found;
    const text = written.replace(ESCAPE, (code) =>
      String.fromCharCode(Number.parseInt(code.replace(/^\\u|^%/i, ''), 16)),
    );
    const writtenOffset = (offset: number) =>
      escapes.reduce((at, { index, 0: code }) => (index < at ? at + code.length - 1 : at), offset);
    const escaped = this.#findUnescaped(text, spellings);
    return [...found, ...escaped.map(([start, end]): Stretch => [writtenOffset(start), writtenOffset(end)])];
  }

  #findUnescaped(text: string, spellings: Spelling[]): Stretch[] {
    const found: Stretch[] = [];
    for (const { pattern, read } of spellings) {
      for (const { index, 1: spelt } of text.matchAll(pattern))
        if (this.#accepts(read(spelt))) found.push([index, index + spelt.length]);
    }
    for (const { index, 0: run } of text.includes(':') ? text.matchAll(IPV6_RUN) : []) {
      for (const [start, end, address] of ipv6In(run, /\w/.test(text[index - 1] ?? '')))
        if (this.has(address)) found.push([index + start, index + end]);
    }
    return found;
  }
}

export function mayHoldIntegerAddresses({ name, type }: { name: string; type: string }): boolean {
  return type === 'long' && ADDRESS_NAME.test(name) && !isSystemName(name);
}

/** The addresses in a run of hex digits, colons and dots, which may begin with the end of a label and end in a port. */
function* ipv6In(run: string, followsWord: boolean): Generator<[...Stretch, Uint8Array]> {
  if (!run.includes('::') && run.split(':').length < 7) return;
  const whole = parseAddress(run);
  if (whole) yield [0, run.length, whole];
  if (whole && !followsWord) return;
  const separators = [...run.matchAll(/[:.]/g)].map(({ index }) => index);
  const firstGroup = Math.max(0, separators[0] - 4);
  for (const start of [firstGroup, ...separators.map((at) => at + 1)]) {
    for (let end = Math.min(run.length, start + MAX_IPV6_TEXT); end > start; end--) {
      const address = /^[:.]?$/.test(run[end] ?? '') ? parseAddress(run.slice(start, end)) : undefined;
      if (!address) continue;
      yield [start, end, address];
      break;
    }
  }
}

function fromOctets(text: string): Uint8Array | undefined {
  return parseAddress(text) ?? parseAddress((text.match(/\d+/g) ?? []).map(Number).join('.'));
}

function fromHex(digits: string): Uint8Array | undefined {
  return digits.length === 2 * IPV4_BYTES ? fromBytes(Buffer.from(digits, 'hex')) : undefined;
}

function fromBytes(bytes: Uint8Array): Uint8Array | undefined {
  if (bytes.length === IPV4_BYTES) return parseAddress(bytes.join('.'));
  return bytes.length === ADDRESS_BYTES ? bytes : undefined;
}
