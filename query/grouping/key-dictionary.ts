import {
  type ByteStrings,
  BytesDictionary,
  type ColumnValues,
  isNumbers,
  NumberDictionary,
  viewOf,
} from '../../storage/columns/index.ts';
import { type FieldType, holdsBytes } from '../../storage/schema/index.ts';
import { ADDRESS_BYTES } from '../../values/address.ts';
import { cellStart, nextEdge, type TimeGrid } from '../../values/dates/grid.ts';
import type { GroupKey } from '../plan.ts';

/** Numbers the distinct values of a field across segments, each of which has its own dictionary. */
export interface KeyDictionary {
  readonly size: number;
  /** Returns the look-up from an index into `values` to its key. */
  bind(values: ColumnValues): (index: number) => number;
  /** Like `bind`, for values that are rounded keys already: rounding them again might change them. */
  bindKeys?(values: ColumnValues): (index: number) => number;
  values(): ColumnValues;
  readonly bytes: number;
}

export function keyDictionaryFor(type: FieldType, round?: GroupKey['round']): KeyDictionary {
  if (!round) return holdsBytes(type) ? new ByteKeys() : new NumberKeys();
  if ('grid' in round) return new TimeKeys(round.grid);
  return 'width' in round ? new IntervalKeys(round) : new NetworkKeys(round.prefixBits);
}

class ByteKeys extends BytesDictionary implements KeyDictionary {
  bind(values: ColumnValues): (index: number) => number {
    const { bytes, offsets } = values as ByteStrings;
    const view = viewOf(bytes);
    return (index) => this.codeOf(view, offsets[index], offsets[index + 1]);
  }
}

class NumberKeys extends NumberDictionary implements KeyDictionary {
  bind(values: ColumnValues): (index: number) => number {
    if (isNumbers(values)) return (index) => this.codeOf(values[index]);
    return (index) => this.codeOfInteger((values as bigint[])[index]);
  }
}

/** The key of a time is the start of its cell in the grid. */
class TimeKeys extends NumberDictionary implements KeyDictionary {
  readonly #grid: TimeGrid;

  constructor(grid: TimeGrid) {
    super();
    this.#grid = grid;
  }

  bind(values: ColumnValues): (index: number) => number {
    // Neighbouring rows are nearly always in the same cell.
    let [from, until, key] = [0, 0, 0];
    return (index) => {
      const time = Number((values as Float64Array)[index]);
      if (time < from || time >= until) {
        [from, until, key] = [time, nextEdge(this.#grid, time), this.codeOf(cellStart(this.#grid, time))];
      }
      return key;
    };
  }
}

class IntervalKeys extends NumberDictionary implements KeyDictionary {
  readonly #interval: { width: number; offset: number };

  constructor(interval: { width: number; offset: number }) {
    super();
    this.#interval = interval;
  }

  bindKeys(values: ColumnValues): (index: number) => number {
    return (index) => this.codeOf((values as Float64Array)[index]);
  }

  bind(values: ColumnValues): (index: number) => number {
    const { width, offset } = this.#interval;
    return (index) =>
      this.codeOf(Math.floor((Number((values as Float64Array)[index]) - offset) / width) * width + offset);
  }
}

class NetworkKeys extends BytesDictionary implements KeyDictionary {
  readonly #mask: Uint8Array;

  constructor(prefixBits: number) {
    super();
    this.#mask = new Uint8Array(ADDRESS_BYTES).map((_, at) => 0xff00 >> Math.min(8, Math.max(0, prefixBits - 8 * at)));
  }

  bind(values: ColumnValues): (index: number) => number {
    const { bytes, offsets } = values as ByteStrings;
    const network = new Uint8Array(ADDRESS_BYTES);
    const view = viewOf(network);
    return (index) => {
      for (let at = 0; at < ADDRESS_BYTES; at++) network[at] = bytes[offsets[index] + at] & this.#mask[at];
      return this.codeOf(view, 0, ADDRESS_BYTES);
    };
  }
}
