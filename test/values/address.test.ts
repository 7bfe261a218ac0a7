import { BlockList, isIP } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatAddress, parseAddress, parseNetwork } from '../../values/address.ts';
import { forAll } from '../storage/property.ts';

const respell = (text) => parseAddress(text) && formatAddress(parseAddress(text));

test.each([
  ['0.0.0.0', '0.0.0.0'],
  ['::', '::'],
  ['::ffff:192.0.2.1', '192.0.2.1'],
  ['::FFFF:c000:0201', '192.0.2.1'],
  ['1:0:0:2:0:0:3:4', '1::2:0:0:3:4'],
  ['1:2:3:4:5:6:7::', '1:2:3:4:5:6:7:0'],
  ['192.0.2.01', undefined],
  ['192.0.2.256', undefined],
  ['192.0.2', undefined],
  [' 192.0.2.1', undefined],
  ['fe80::1%eth0', undefined],
  ['1::2::3', undefined],
  ['::1:2:3:4:5:6:7:8', undefined],
  ['', undefined],
])('%j is %s', (text, canonical) => {
  expect(respell(text)).toBe(canonical);
});

test('takes for an address what node:net does', () => {
  const edited = fc
    .tuple(fc.oneof(fc.ipV4(), fc.ipV6()), fc.nat(40), fc.nat(2), fc.constantFrom('', ':', '::', '.', '0', 'f', 'g'))
    .map(([text, at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut));
  return forAll(edited, (text) => expect(parseAddress(text) !== undefined).toBe(isIP(text) !== 0), 3000);
});

test('spells IPv6 as URL does', () => {
  const groups = fc.array(fc.constantFrom('0', '0000', '1', '00aB', 'fffe'), { minLength: 8, maxLength: 8 });
  const spellings = fc.oneof(
    fc.ipV6(),
    groups.map((each) => each.join(':')),
  );
  return forAll(
    spellings,
    (text) => {
      fc.pre(!respell(text).includes('.'));
      expect(`[${respell(text)}]`).toBe(new URL(`http://[${text}]`).hostname);
    },
    1000,
  );
});

test.each([
  { family: 'ipv4', addresses: fc.ipV4(), bits: 32 },
  { family: 'ipv6', addresses: fc.ipV6(), bits: 128 },
])('an $family network holds what a BlockList says', ({ family, addresses, bits }) =>
  forAll(fc.tuple(addresses, fc.nat(bits), fc.nat(bits - 1)), ([base, prefix, flipped]) => {
    const other = parseAddress(base);
    other[15 - (flipped >> 3)] ^= 1 << (flipped & 7);
    const judge = new BlockList();
    judge.addSubnet(base, prefix, family);
    const { first, last } = parseNetwork(`${base}/${prefix}`);
    const inside = Buffer.compare(first, other) <= 0 && Buffer.compare(other, last) <= 0;
    expect(inside).toBe(judge.check(formatAddress(other), family));
  }),
);

test.each(['10.0.0.0', '10.0.0.0/', '10.0.0.0/33', '::/129', '10.0.0/8', '10.0.0.0/-1'])('%s is no network', (text) => {
  expect(parseNetwork(text)).toBeUndefined();
});
