import { type Codes, partition } from '../../storage/columns/arrays.ts';

/** A code below `radix` for each row. */
export interface RowKey {
  codes: Codes;
  radix: number;
}

export interface RowGroups {
  groups: Uint32Array;
  /** A row of each group, to lend it its keys. */
  samples: Uint32Array;
}

/** An array with so many cells for each row still costs less than sorting the rows. */
const CELLS_PER_ROW = 4;

/** Numbers the distinct combinations of keys. With all rows at hand and coded, that needs no hash table. */
export function groupRows(rows: number, keys: readonly RowKey[]): RowGroups {
  const groups = new Uint32Array(rows);
  const samples = new Uint32Array(rows);
  let count = 1;
  for (const key of keys) {
    const split = count * key.radix <= CELLS_PER_ROW * rows ? splitByCell : splitByGroup;
    count = split({ groups, samples }, count, key);
  }
  return { groups, samples: samples.subarray(0, count) };
}

/** Each of these splits `count` groups in place, and returns how many there are then. */
function splitByCell({ groups, samples }: RowGroups, count: number, { codes, radix }: RowKey): number {
  const groupPlusOne = new Uint32Array(count * radix);
  let next = 0;
  for (let row = 0; row < groups.length; row++) {
    const cell = codes[row] * count + groups[row];
    if (groupPlusOne[cell] === 0) {
      samples[next] = row;
      groupPlusOne[cell] = ++next;
    }
    groups[row] = groupPlusOne[cell] - 1;
  }
  return next;
}

function splitByGroup({ groups, samples }: RowGroups, count: number, { codes, radix }: RowKey): number {
  const rowsWith = partition(codes, radix);
  const groupPlusOne = new Uint32Array(count);
  let next = 0;
  for (let code = 0; code < radix; code++) {
    // What is no higher than this is left over from an earlier code.
    const before = next;
    for (const row of rowsWith(code)) {
      if (groupPlusOne[groups[row]] <= before) {
        samples[next] = row;
        groupPlusOne[groups[row]] = ++next;
      }
      groups[row] = groupPlusOne[groups[row]] - 1;
    }
  }
  return next;
}
