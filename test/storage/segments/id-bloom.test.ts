import { expect, test } from 'vitest';
import { byteStringsOf } from '../../../storage/columns/text-writer.ts';
import { buildBloom, hashId, hashIds, IdBatch, mayContain } from '../../../storage/segments/id-bloom.ts';
import { IdFilter } from '../../../storage/segments/id-filter.ts';

const hashesOf = (ids) => hashIds(byteStringsOf(ids));
const numbered = (count, spell) => Array.from({ length: count }, (_, at) => spell(at));
const SPELLINGS = {
  counters: (at) => String(at),
  addresses: (at) => `10.${at >> 16}.${(at >> 8) & 255}.${at & 255}`,
  'long prefixes': (at) => `räksmörgås/${'x'.repeat(40)}/${at.toString(36)}`,
};

test.each(Object.entries(SPELLINGS))('a filter of %s passes all its ids and hardly any other', (_name, spell) => {
  const bloom = buildBloom(hashesOf(numbered(50_000, spell)));
  const passed = new IdBatch(hashesOf(numbered(250_000, spell))).candidatesIn(bloom);
  expect(passed.filter((at) => at < 50_000)).toHaveLength(50_000);
  expect(passed.length - 50_000).toBeLessThan(5);
});

test('one id is asked for as many are', () => {
  const ids = numbered(200, SPELLINGS['long prefixes']);
  const bloom = buildBloom(hashesOf(ids.slice(0, 100)));
  expect(ids.filter((id) => mayContain(bloom, hashId(id)))).toEqual(ids.slice(0, 100));
});

test('a sieve serves one filter after another, whatever their sizes', () => {
  const ids = numbered(3000, String);
  const sieve = new IdBatch(hashesOf(ids));
  for (const step of [2, 1000, 7]) {
    const places = [...ids.keys()].filter((at) => at % step === 0);
    const bloom = buildBloom(hashesOf(places.map(String)));
    expect(sieve.candidatesIn(bloom)).toEqual([...ids.keys()].filter((at) => mayContain(bloom, hashId(ids[at]))));
    expect(sieve.candidatesIn(bloom)).toEqual(expect.arrayContaining(places));
  }
});

test('the bits of a filter are those that stores already hold', () => {
  const ids = [...numbered(6, String), 'naïve', '😀'];
  expect(Buffer.from(buildBloom(hashesOf(ids)).buffer).toString('base64')).toMatchInlineSnapshot(
    `"4mAmlmZImachdwXwdXLZEPlSPaZ9GPgw1+dEz7z9GL8="`,
  );
});

test('a summary without a filter rules out given ids only if its segment has none', () => {
  const ids = new IdBatch(hashesOf(['a', 'b']));
  expect(new IdFilter({ origins: [] }, true).candidatesAmong(ids)).toEqual([0, 1]);
  expect(new IdFilter({ origins: [] }, false).candidatesAmong(ids)).toEqual([]);
});
