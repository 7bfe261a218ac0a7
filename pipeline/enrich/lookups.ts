import { createRequire } from 'node:module';
import { ADDRESS_BYTES, isIpv4, parseNetwork } from '../../values/address.ts';
import type { InputSettings } from '../formats/open-format.ts';
import { asBuffer } from '../syntax/text.ts';
import { byExporter, IPV4_FIRST_BIT } from './addresses.ts';
import { GeoDatabase } from './geo-database.ts';

export type LookupKind = 'geoip' | 'networks' | 'interfaces';

export interface LookupFile {
  kind: LookupKind;
  path: string;
  version: string;
  bytes: Uint8Array;
}

/** Each list is in order of precedence. What the config says comes before what a file does. */
export interface Lookups {
  geoip: GeoDatabase[];
  networks: NetworkNames[];
  interfaces: InterfaceNames[];
}

type Lookup = GeoDatabase | NetworkNames | InterfaceNames;

/** What this thread has parsed, by kind and path. */
const parsed = new Map<string, { version: string; lookup: Lookup }>();

export function openLookups({ enrich }: InputSettings, files: readonly LookupFile[]): Lookups {
  const { networks = {}, interfaces = {} } = enrich ?? {};
  const all = [
    ...(Object.keys(networks).length > 0 ? [new NetworkNames(networks)] : []),
    ...(Object.keys(interfaces).length > 0 ? [new InterfaceNames(interfaces)] : []),
    ...files.map(parseOnce),
  ];
  return {
    geoip: all.filter((lookup) => lookup instanceof GeoDatabase),
    networks: all.filter((lookup) => lookup instanceof NetworkNames),
    interfaces: all.filter((lookup) => lookup instanceof InterfaceNames),
  };
}

function parseOnce(file: LookupFile): Lookup {
  const key = `${file.kind} ${file.path}`;
  const known = parsed.get(key);
  if (known?.version === file.version) return known.lookup;
  const lookup = parseLookupFile(file);
  parsed.set(key, { version: file.version, lookup });
  return lookup;
}

/** Throws an error that says what is wrong with the file. */
export function parseLookupFile({ kind, bytes }: LookupFile): Lookup {
  const buffer = asBuffer(bytes);
  if (kind === 'geoip') return new GeoDatabase(buffer);
  const yaml: typeof import('yaml') = createRequire(import.meta.url)('yaml');
  const encoding = buffer[0] === 0xff && buffer[1] === 0xfe ? 'utf16le' : 'utf8';
  const json = yaml.parse(buffer.toString(encoding), { schema: 'failsafe', logLevel: 'error' });
  if (kind === 'networks') return new NetworkNames(expectNames(json, 'the file'));
  const exporters = Object.entries(expectMapping(json, 'the file'));
  return new InterfaceNames(Object.fromEntries(exporters.map(([name, each]) => [name, expectNames(each, name)])));
}

function expectMapping(value: unknown, what: string): Record<string, unknown> {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new Error(`${what} must hold a YAML mapping, with lines such as "key: name"`);
}

function expectNames(value: unknown, what: string): Record<string, string> {
  const tree = expectMapping(value, what);
  const unnamed = Object.keys(tree).find((key) => typeof tree[key] !== 'string' || tree[key] === '');
  if (unnamed !== undefined) throw new Error(`${unnamed} has no name`);
  return tree as Record<string, string>;
}

export class InterfaceNames {
  readonly #exporters: Map<string, Record<string, string>>;

  constructor(names: Record<string, Record<string, string>>) {
    this.#exporters = byExporter(names);
    const misfit = Object.values(names)
      .flatMap(Object.keys)
      .find((index) => !/^(0|[1-9]\d*)$/.test(index));
    if (misfit !== undefined) throw new Error(`"${misfit}" is not an interface index`);
  }

  nameOf(exporter: string, index: number): string | undefined {
    return this.#exporters.get(exporter)?.[index];
  }
}

const ADDRESS_BITS = 8 * ADDRESS_BYTES;

interface TrieNode {
  name?: string;
  children: (TrieNode | undefined)[];
}

/** Finds the longest prefix that holds an address. Each family has its own tree, so `::/0` is not all of IPv4 too. */
export class NetworkNames {
  readonly #ipv4: TrieNode = { children: [] };
  readonly #ipv6: TrieNode = { children: [] };

  constructor(names: Record<string, string>) {
    for (const [text, name] of Object.entries(names)) {
      const network = parseNetwork(text);
      if (!network) throw new Error(`"${text}" is not a network such as 10.0.0.0/8`);
      const { first, last } = network;
      let [node, bit] = this.#rootOf(first);
      for (; bit < ADDRESS_BITS && bitAt(first, bit) === bitAt(last, bit); bit++) {
        node.children[bitAt(first, bit)] ??= { children: [] };
        node = node.children[bitAt(first, bit)] as TrieNode;
      }
      node.name = name;
    }
  }

  nameOf(address: Uint8Array): string | undefined {
    let name: string | undefined;
    let [node, bit]: [TrieNode | undefined, number] = this.#rootOf(address);
    for (; node; bit++) {
      name = node.name ?? name;
      node = bit < ADDRESS_BITS ? node.children[bitAt(address, bit)] : undefined;
    }
    return name;
  }

  #rootOf(address: Uint8Array): [TrieNode, number] {
    return isIpv4(address) ? [this.#ipv4, IPV4_FIRST_BIT] : [this.#ipv6, 0];
  }
}

function bitAt(address: Uint8Array, bit: number): number {
  return (address[bit >> 3] >> (7 - (bit & 7))) & 1;
}
