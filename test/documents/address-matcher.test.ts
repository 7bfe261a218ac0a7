import { expect, test } from 'vitest';
import { AddressMatcher } from '../../documents/erase/address/address-matcher.ts';

const replaced = (target, text) => new AddressMatcher(target).replace(text, 'X', { withNumbers: true });

test.each([
  ['192.0.2.1', 'from 192.0.2.1:443, 192.0.2.1.80 and 192.0.2.1.', 'from X:443, X.80 and X.'],
  ['192.0.2.1', '192.000.002.001 192[.]0[.]2[.]1 ip-192-0-2-1', 'X X ip-X'],
  ['192.0.2.1', '::ffff:192.0.2.1 ::FFFF:C000:0201 1.3.6.192.0.2.1', 'X X 1.3.6.X'],
  ['192.0.2.1', '1.2.0.192.in-addr.arpa wAACAQ== 0xC0000201 3221225985', 'Xin-addr.arpa X X X'],
  ['192.0.2.1', 'a%20b \\u003192\\u002e0.2.1 c\\n192.0.2.1', 'a%20b X c\\nX'],
  ['192.0.2.1', '\\u00e9192.0.2.1 %09192.0.2.1', '\\u00e9X %09X'],
  ['192.0.2.0/24', '192.0.2.0 192.0.2.255 192.0.3.0', 'X X 192.0.3.0'],
  ['2001:db8::1', '2001:DB8:0:0:0:0:0:1 2001:0db8::0001 [2001:db8::1]:443', 'X X [X]:443'],
  ['2001:db8::1', 'src:2001:db8::1 2001:db8::1.443 2001:db8::1:50000 2001:db8::1%eth0', 'src:X X.443 X:50000 X%eth0'],
  ['2001:db8::1', '2001%3Adb8%3a%3A1 20010db8000000000000000000000001 2001:db8::0.0.0.1', 'X X X'],
  ['2001:db8::/48', 'at 2001:db8:0:ffff::9: refused', 'at X: refused'],
])('finds %s in %s', (target, text, expected) => {
  expect(replaced(target, text)).toBe(expected);
});

test.each([
  ['192.0.2.1', '192.0.2.10 192.0.2.123 1192.0.2.1 192.0.21 13221225985'],
  ['2001:db8::1', '2001:db8::10 2001:db8::1:2 5:2001:db8::1 2001:db8::1a'],
  ['10.0.0.0/8', '10-11-12-13 167772161 110.0.0.1'],
  ['::/64', '192.0.2.1'],
])('does not find %s in %s', (target, text) => {
  expect(replaced(target, text)).toBe(text);
});

test.each([
  ['', 'neither an IP address nor a network'],
  ['example.com', 'neither an IP address nor a network'],
  ['192.0.2.0/33', 'neither an IP address nor a network'],
  ['192.0.2.0/', 'neither an IP address nor a network'],
  ['192.0.2.1/2', 'has host bits set'],
])('refuses "%s"', (target, reason) => {
  expect(() => new AddressMatcher(target)).toThrow(reason);
});
