const FLAG_BITS = ['FIN', 'SYN', 'RST', 'PSH', 'ACK', 'URG', 'ECE', 'CWR'];

/** The number that has the bits of these flags, in any case. Undefined if one of them is no flag. */
export function tcpFlagsNamed(names: readonly unknown[]): number | undefined {
  const bits = names.map((name) => (typeof name === 'string' ? FLAG_BITS.indexOf(name.toUpperCase()) : -1));
  return bits.includes(-1) ? undefined : bits.reduce((flags, bit) => flags | (1 << bit), 0);
}
