import { derivationOf, type Field, PACKET_SIZE_RANGES } from '../../storage/schema/index.ts';
import { TCP_FLAGS } from '../../values/protocols.ts';

// How requests and replies spell the values of derived fields.

/** All values that a derived field can have, if they are few. */
export function possibleValues({ name }: Field): readonly string[] | undefined {
  const kind = derivationOf(name)?.kind;
  if (kind === 'tcp_flag') return TCP_FLAGS;
  return kind === 'packet_size_range' ? PACKET_SIZE_RANGES.map(({ key }) => key) : undefined;
}

/** For a field of prefixes, the length of the one that holds an address. */
export function prefixLengthOf({ name }: Field): ((address: string) => number) | undefined {
  const derivation = derivationOf(name);
  if (derivation?.kind !== 'prefix') return undefined;
  const { ipv4, ipv6 } = derivation.lengths;
  return (address) => (address.includes(':') ? ipv6 : ipv4);
}
