import { expect, test } from 'vitest';
import { EncodedText, TextWriter } from '../../../storage/columns/text-writer.ts';
import { diceFor } from '../../support/dice.ts';

const INTEGERS = [0, 9, 10, 99_999, 100_000, 2 ** 31 - 1, 2 ** 31, -1, 2 ** 53 - 1, 2n ** 64n];

test('parts come out as if they were joined, however little room there was at first', () => {
  for (let seed = 0; seed < 100; seed++) {
    const dice = diceFor(seed);
    const writer = TextWriter.withCapacity(dice.below(100));
    const parts = dice.times(40, () => {
      const text = 'x'.repeat(dice.below(3)) + dice.pick(['a', 'é', '😀']).repeat(dice.below(60));
      const integer = dice.pick([...INTEGERS, dice.below(2 ** 31)]);
      const [write, part] = dice.pick([
        [() => writer.text(text), text],
        [() => writer.encoded(new EncodedText(text)), text],
        [() => writer.copy(Buffer.from(`[${text}]`), 1, 1 + Buffer.byteLength(text)), text],
        [() => writer.integer(integer), String(integer)],
        [() => writer.byte(10), '\n'],
      ]);
      write();
      return part;
    });
    expect(writer.finish().toString(), `seed ${seed}`).toBe(parts.join(''));
  }
});

test('a string is written as JSON only if it needs no escape', () => {
  for (const text of ['', 'a b', 'é😀\u2028\x7f', 'a"', 'a\\', 'a\n', '\x1f']) {
    const writer = TextWriter.withCapacity(0);
    const isPlain = JSON.stringify(text) === `"${text}"`;
    expect(writer.plainString(Buffer.from(`[${text}]`), 1, 1 + Buffer.byteLength(text))).toBe(isPlain);
    expect(writer.toString()).toBe(isPlain ? `"${text}"` : '');
  }
});
