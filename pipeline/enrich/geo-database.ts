import { createRequire } from 'node:module';
import type { Reader, Response } from 'mmdb-lib';
import { formatAddress, isIpv4 } from '../../values/address.ts';
import { addressOfEachRecord } from './mmdb-tree.ts';

/** How many decoded records are cached. A country file has a few hundred, an AS file some tens of thousands. */
const CACHED_ENTRIES = 100_000;

/** A database is taken to name no AS if this many of its records, evenly spread, name none. */
const PROBED_RECORDS = 1000;

export interface GeoInfo {
  country: string | undefined;
  as: number | undefined;
}

/** The members that a record may have in the databases of MaxMind, DB-IP and IPinfo. */
interface MmdbRecord {
  country?: string | { iso_code?: string };
  country_code?: string;
  registered_country?: { iso_code?: string };
  autonomous_system_number?: number;
  autonomous_system_organization?: string;
  traits?: { autonomous_system_number?: number; autonomous_system_organization?: string };
  asn?: string | number;
  as_name?: string;
  name?: string;
}

/** One MMDB file. */
export class GeoDatabase {
  readonly #reader: Reader<Response>;
  readonly #bytes: Buffer;
  #asNames: Map<number, string> | undefined;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    const require = createRequire(import.meta.url);
    const mmdb: typeof import('mmdb-lib') = require('mmdb-lib');
    const { LRUCache }: typeof import('lru-cache') = require('lru-cache');
    try {
      this.#reader = new mmdb.Reader(bytes, { cache: new LRUCache({ max: CACHED_ENTRIES }) });
      if (!(this.#reader.metadata.searchTreeSize < bytes.length)) throw new RangeError('the search tree is cut off');
    } catch (error) {
      throw new Error('it is not a whole MMDB file (a download must be unpacked first)', { cause: error });
    }
  }

  lookUp(address: Uint8Array): GeoInfo | undefined {
    const entry = this.#entryOf(address);
    if (!entry) return undefined;
    const { country, country_code, registered_country } = entry;
    const ownCode = typeof country === 'string' ? country : country?.iso_code;
    const codes = [country_code, ownCode, registered_country?.iso_code];
    return {
      country: codes.find((code) => typeof code === 'string' && code.length === 2),
      as: asNumberOf(entry),
    };
  }

  /**
   * The name of each AS in the file. Names go by number, not by a flow's address: its exporter may have stated another
   * AS than the file has there, and one AS with two names would be two rows in a view.
   */
  get asNames(): ReadonlyMap<number, string> {
    this.#asNames ??= this.#readAsNames();
    return this.#asNames;
  }

  #readAsNames(): Map<number, string> {
    const names = new Map<number, string>();
    const addresses = addressOfEachRecord(this.#bytes, this.#reader.metadata);
    const read = (step: number) => {
      for (let at = 0; at < addresses.length; at += step) {
        const entry = this.#entryOf(addresses[at]);
        const [as, name] = entry ? [asNumberOf(entry), asNameOf(entry)] : [];
        if (as && name && !names.has(as)) names.set(as, name);
      }
    };
    // A file of cities has many large records, which are not worth decoding.
    read(Math.ceil(addresses.length / PROBED_RECORDS));
    if (names.size === 0) return names;
    names.clear();
    read(1);
    return names;
  }

  #entryOf(address: Uint8Array): MmdbRecord | null {
    // The reader would take the first 32 bits of an IPv6 address for an IPv4 one.
    if (this.#reader.metadata.ipVersion === 4 && !isIpv4(address)) return null;
    try {
      return this.#reader.get(formatAddress(address)) as MmdbRecord | null;
    } catch {
      // One damaged entry must not hold up every batch that has this address.
      return null;
    }
  }
}

function asNumberOf({ autonomous_system_number, traits, asn }: MmdbRecord): number | undefined {
  const as = Number(String(autonomous_system_number ?? traits?.autonomous_system_number ?? asn).replace(/^AS/i, ''));
  return Number.isSafeInteger(as) && as > 0 ? as : undefined;
}

function asNameOf({ autonomous_system_organization, traits, as_name, name }: MmdbRecord): string | undefined {
  const names = [autonomous_system_organization, traits?.autonomous_system_organization, as_name, name];
  return names.find((each) => typeof each === 'string' && each !== '');
}
