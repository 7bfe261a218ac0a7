import { type ByteStrings, type Column, hashBytes, viewOf } from '../../storage/columns/index.ts';

/** An index lives as long as the cache keeps its column. */
const indexes = new WeakMap<Column, IdIndex>();

/** A hash table from the ids in a column to their rows. It points into the column, and copies no id. */
export class IdIndex {
  readonly #ids: ByteStrings;
  readonly #codes: ArrayLike<number>;
  readonly #rowOfSlot: Uint32Array | null;
  /** Open addressing; each entry is a slot of the column plus one. */
  readonly #entries: Uint32Array;

  static of(column: Column): IdIndex {
    const index = indexes.get(column) ?? new IdIndex(column);
    indexes.set(column, index);
    return index;
  }

  private constructor({ values, codes, rowOfSlot }: Column) {
    this.#ids = values as ByteStrings;
    this.#codes = codes ?? [];
    this.#rowOfSlot = rowOfSlot;
    this.#entries = new Uint32Array(2 ** Math.ceil(Math.log2(1.5 * this.#codes.length + 1)));

    const [entries, mask] = [this.#entries, this.#entries.length - 1];
    const [view, offsets] = [viewOf(this.#ids.bytes), this.#ids.offsets];
    for (let slot = 0; slot < this.#codes.length; slot++) {
      const code = this.#codes[slot];
      let at = hashBytes(view, offsets[code], offsets[code + 1]) & mask;
      while (entries[at] !== 0) at = (at + 1) & mask;
      entries[at] = slot + 1;
    }
  }

  /** The rows with this id, deleted ones included. */
  rowsOf(id: string): number[] {
    const wanted = Buffer.from(id);
    const [entries, mask] = [this.#entries, this.#entries.length - 1];
    const rows: number[] = [];
    for (let at = hashBytes(viewOf(wanted), 0, wanted.length) & mask; entries[at] !== 0; at = (at + 1) & mask) {
      const slot = entries[at] - 1;
      if (this.#is(this.#codes[slot], wanted)) rows.push(this.#rowOfSlot?.[slot] ?? slot);
    }
    return rows;
  }

  #is(code: number, wanted: Uint8Array): boolean {
    const { bytes, offsets } = this.#ids;
    const start = offsets[code];
    if (offsets[code + 1] - start !== wanted.length) return false;
    for (let at = 0; at < wanted.length; at++) if (bytes[start + at] !== wanted[at]) return false;
    return true;
  }
}
