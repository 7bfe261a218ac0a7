import { isByteStrings, isNumbers } from '../../storage/columns/column.ts';
import type { Table } from '../../storage/columns/table.ts';
import { bytesOf } from '../../storage/segments/column-codec.ts';

/**
 * Makes a function that pulls a row into the processor's cache. Printing a row that nobody has asked for lately waits
 * for memory at one column after another, whereas in these short loops the waits overlap. Its result means nothing,
 * and is only there so that the compiler keeps the reads.
 */
export function prefetcherOf({ columns }: Table): (row: number) => number {
  const dense = columns.filter(({ rowOfSlot }) => !rowOfSlot);
  const arrays = dense.flatMap(({ codes, values }) => (codes ? [codes] : isNumbers(values) ? [values] : []));
  const bytes = arrays.map(bytesOf);
  const widths = arrays.map(({ BYTES_PER_ELEMENT }) => BYTES_PER_ELEMENT);
  const texts = dense.flatMap(({ codes, values }) => (codes && isByteStrings(values) ? { codes, ...values } : []));
  return (row) => {
    let sum = 0;
    for (let at = 0; at < bytes.length; at++) sum ^= bytes[at][row * widths[at]];
    for (const text of texts) sum ^= text.bytes[text.offsets[text.codes[row]]];
    return sum;
  };
}
