import { createRequire } from 'node:module';
import type { InputSettings } from '../formats/open-format.ts';
import { GeoDatabase } from './geo-database.ts';
import { InterfaceNames } from './interface-names.ts';
import { NetworkNames } from './network-names.ts';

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

/** Throws what is wrong with the file. */
export function parseLookupFile({ kind, bytes }: LookupFile): Lookup {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (kind === 'geoip') return new GeoDatabase(buffer);
  const yaml: typeof import('yaml') = createRequire(import.meta.url)('yaml');
  const encoding = buffer[0] === 0xff && buffer[1] === 0xfe ? 'utf16le' : 'utf8';
  const tree = mapping(yaml.parse(buffer.toString(encoding), { schema: 'failsafe', logLevel: 'error' }), 'the file');
  if (kind === 'networks') return new NetworkNames(names(tree));
  const exporters = Object.entries(tree).map(([exporter, each]) => [exporter, names(mapping(each, exporter))]);
  return new InterfaceNames(Object.fromEntries(exporters));
}

function mapping(value: unknown, what: string): Record<string, unknown> {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new Error(`${what} must hold a YAML mapping, with lines such as "key: name"`);
}

function names(tree: Record<string, unknown>): Record<string, string> {
  const unnamed = Object.keys(tree).find((key) => typeof tree[key] !== 'string' || tree[key] === '');
  if (unnamed !== undefined) throw new Error(`${unnamed} has no name`);
  return tree as Record<string, string>;
}
