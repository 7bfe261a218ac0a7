import { viewOf } from '../../storage/columns/arrays.ts';
import { BytesDictionary } from '../../storage/columns/bytes-dictionary.ts';
import { type ByteStrings, isNumbers, type Values } from '../../storage/columns/column.ts';
import { NumberDictionary } from '../../storage/columns/number-dictionary.ts';
import { type FieldType, holdsBytes } from '../../storage/fields.ts';
import { cellStart, nextEdge, type TimeGrid } from '../time/grid.ts';

/** Numbers the distinct values of a field across segments, each of which has its own dictionary. */
export interface Keys {
  readonly size: number;
  /** Returns the look-up from an index into `values` to its key. */
  bind(values: Values): (index: number) => number;
  values(): Values;
}

export function keysFor(type: FieldType): Keys {
  return holdsBytes(type) ? new ByteKeys() : new NumberKeys();
}

class ByteKeys extends BytesDictionary implements Keys {
  bind(values: Values): (index: number) => number {
    const { bytes, offsets } = values as ByteStrings;
    const view = viewOf(bytes);
    return (index) => this.codeOf(view, offsets[index], offsets[index + 1]);
  }
}

class NumberKeys extends NumberDictionary implements Keys {
  bind(values: Values): (index: number) => number {
    if (isNumbers(values)) return (index) => this.codeOf(values[index]);
    return (index) => this.codeOfInteger((values as bigint[])[index]);
  }
}

/** The key of a time is the start of its cell. */
export class CellKeys extends NumberDictionary implements Keys {
  readonly #grid: TimeGrid;

  constructor(grid: TimeGrid) {
    super();
    this.#grid = grid;
  }

  bind(values: Values): (index: number) => number {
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
