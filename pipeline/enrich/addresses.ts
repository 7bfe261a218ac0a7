import { formatAddress, parseAddress } from '../../storage/values/address.ts';

/** Where an IPv4 address starts within the 128 bits of a stored one. */
export const IPV4_FIRST_BIT = 96;

export function isIpv4(address: Uint8Array): boolean {
  for (let index = 0; index < 10; index++) if (address[index] !== 0) return false;
  return address[10] === 0xff && address[11] === 0xff;
}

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
