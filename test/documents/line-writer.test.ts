import { expect, test } from 'vitest';
import { LineWriter } from '../../documents/write/line-writer.ts';
import { Line } from '../../documents/write/source-text.ts';
import { diceFor } from '../support/dice.ts';

test('texts and lines come out in order, however little room was expected', () => {
  for (let seed = 0; seed < 100; seed++) {
    const dice = diceFor(seed);
    const texts = dice.times(30, () => dice.pick(['a', 'é', '😀']).repeat(dice.below(40)));
    const bytes = Buffer.from(texts.map((text) => `${text}\n`).join(''));
    const writer = new LineWriter(dice.below(500));
    let [start, expected] = [0, ''];
    for (const text of texts) {
      const line = new Line(bytes, start, start + Buffer.byteLength(text));
      start = line.end + 1;
      if (dice.chance(0.2)) continue;
      if (dice.chance(0.3)) writer.addText(text);
      else writer.addLine(line);
      expected += `${text}\n`;
      expect(writer.length).toBe(Buffer.byteLength(expected));
    }
    expect(writer.finish().toString(), `seed ${seed}`).toBe(expected);
  }
});
