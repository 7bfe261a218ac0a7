import { TextWriter } from '../records/text-writer.ts';
import type { ByteStrings } from './column.ts';

export function byteStringsOf(texts: readonly string[]): ByteStrings {
  let units = 0;
  for (const text of texts) units += text.length;
  const writer = TextWriter.withCapacity(units);
  const offsets = new Uint32Array(texts.length + 1);
  for (let at = 0; at < texts.length; at++) {
    writer.text(texts[at]);
    offsets[at + 1] = writer.length;
  }
  return { length: texts.length, bytes: writer.finish(), offsets };
}
