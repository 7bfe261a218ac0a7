import { formatAddress, parseAddress } from '../../values/address.ts';

/** Where an IPv4 address starts within the 128 bits of a stored one. */
export const IPV4_FIRST_BIT = 96;

/** Settings by exporter, under the spelling that `formatAddress` gives. */
export function byExporter<Value>(settings: Record<string, Value>): Map<string, Value> {
  return new Map(
    Object.entries(settings).map(([exporter, value]) => {
      const address = parseAddress(exporter);
      if (!address) throw new Error(`"${exporter}" is not the IP address of an exporter`);
      return [formatAddress(address), value];
    }),
  );
}
