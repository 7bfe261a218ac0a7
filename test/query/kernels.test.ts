import { expect, test } from 'vitest';
import { findValue } from '../../query/filter/value-test.ts';
import { BLOCK_ROWS, maskBetween, maskByVerdict, sumByCell } from '../../query/kernels/kernels.ts';
import { BytesDictionary } from '../../storage/columns/dictionaries.ts';
import { diceFor } from '../support/dice.ts';

const WIDTHS = [Uint8Array, Uint16Array, Uint32Array];

function drawMask(dice, rows) {
  const Width = dice.pick(WIDTHS);
  const limit = Math.min(dice.pick([3, 200, 70_000]), 2 ** (8 * Width.BYTES_PER_ELEMENT));
  const values = Width.from(dice.times(rows, () => dice.below(limit)));
  const least = dice.pick([0, dice.below(limit), 300, 70_000]);
  const greatest = least + dice.pick([0, 5, 1000, 2 ** 31]);
  const verdicts = Uint8Array.from(dice.times(limit, () => dice.chance(0.3)));
  return dice.pick([
    { mask: null, marks: () => true },
    { mask: maskBetween(values, least, greatest), marks: (row) => values[row] >= least && values[row] <= greatest },
    { mask: maskByVerdict([{ codes: values, radix: 0 }], verdicts), marks: (row) => verdicts[values[row]] === 1 },
  ]);
}

test('cells add up as a plain loop adds them, at any width, length and density of the mask', () => {
  for (let seed = 0; seed < 200; seed++) {
    const dice = diceFor(seed);
    const rows = dice.pick([1 + dice.below(40), BLOCK_ROWS, BLOCK_ROWS + 1 + dice.below(2 * BLOCK_ROWS)]);
    const column = (limit) => dice.pick(WIDTHS).from(dice.times(rows, () => dice.below(limit)));
    const keys = dice
      .times(dice.below(3), () => dice.pick([1, 7, 250]))
      .map((radix) => ({ radix, codes: column(radix) }));
    const summed = dice.times(dice.below(5), () => column(2 ** 32));
    const cells = keys.reduce((product, { radix }) => product * radix, 1);
    const { mask, marks } = drawMask(dice, rows);

    const expected = dice.times(1 + summed.length, () => new Float64Array(cells));
    for (let row = 0; row < rows; row++) {
      if (!marks(row)) continue;
      const cell = keys.reduce((before, { codes, radix }) => before * radix + codes[row], 0);
      for (const [at, totals] of expected.entries()) totals[cell] += at === 0 ? 1 : summed[at - 1][row];
    }
    expect(sumByCell({ rows, mask, keys, cells, summed }).join(), `seed ${seed}`).toBe(expected.join());
  }
});

test('a value is found in a dictionary among others that end alike', () => {
  const texts = ['', 'a', ...Array.from({ length: 2000 }, (_, at) => [`host-${at}`, `${at}.example`]).flat()];
  const dictionary = new BytesDictionary();
  for (const text of texts) dictionary.codeOfBytes(Buffer.from(text));
  const values = dictionary.values();
  expect(texts.map((text) => findValue(values, Buffer.from(text)))).toEqual(texts.map((_, at) => [at]));
  expect(findValue(values, Buffer.from('no.example'))).toEqual([]);
});
