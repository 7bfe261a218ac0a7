import { expect, test } from 'vitest';
import { PROTOCOL_NAMES, protocolName, protocolNumber } from '../../values/protocols.ts';

test.each([
  ['tcp', ['6', '006', 'TCP', 'tcp']],
  ['dccp', ['33', 'DCCP']],
  ['ipv6-icmp', ['58', 'IPv6-ICMP', 'ICMPv6', 'ICMP6']],
  ['ospf', ['89', 'OSPFIGP']],
  ['ipencap', ['4', 'IPv4']],
  ['isis', ['124', 'ISIS over IPv4']],
  ['0', ['0', 'HOPOPT']],
  ['253', ['253']],
  [undefined, ['256', '-6', '6.0', 'tpc', '', 'constructor']],
])('%s is written %j', (name, spellings) => {
  expect(spellings.map(protocolName)).toEqual(spellings.map(() => name));
});

test('every stored name leads back to its own number', () => {
  expect(PROTOCOL_NAMES.map(protocolNumber)).toEqual([...Array(256).keys()]);
});
