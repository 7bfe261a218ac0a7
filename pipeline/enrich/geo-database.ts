import { createRequire } from 'node:module';
import type { Reader, Response } from 'mmdb-lib';
import { formatAddress, isIpv4 } from '../../values/address.ts';

/** How many decoded records are cached. A country file has a few hundred, an AS file some tens of thousands. */
const CACHED_ENTRIES = 100_000;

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
  traits?: { autonomous_system_number?: number };
  asn?: string | number;
}

/** One MMDB file. */
export class GeoDatabase {
  readonly #reader: Reader<Response>;

  constructor(bytes: Buffer) {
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
    const { country, country_code, registered_country, autonomous_system_number, traits, asn } = entry;
    const ownCode = typeof country === 'string' ? country : country?.iso_code;
    const codes = [country_code, ownCode, registered_country?.iso_code];
    const as = Number(String(autonomous_system_number ?? traits?.autonomous_system_number ?? asn).replace(/^AS/i, ''));
    return {
      country: codes.find((code) => typeof code === 'string' && code.length === 2),
      as: Number.isSafeInteger(as) && as > 0 ? as : undefined,
    };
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
