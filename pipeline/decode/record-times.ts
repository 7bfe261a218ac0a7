import { findColumn, numbersByRow, type Table } from '../../storage/columns/table.ts';
import type { RecordFormat } from '../formats/format.ts';

export interface RecordTimes {
  /** For each row its own time, or NaN. */
  times: Float64Array;
  /** The rows whose first time was passed over as absurd. */
  retimed: number[];
}

/** Chooses each row's time among its time fields, whichever decoder has filled them. */
export function recordTimes(table: Table, format: RecordFormat, latest: number): RecordTimes {
  const present = format.timeFields.flatMap((name, index) => {
    const column = findColumn(table, { name, type: 'date' });
    return column ? { index, byRow: numbersByRow(table, column) } : [];
  });
  const retimed: number[] = [];
  if (present.length === 1) return { times: present[0].byRow, retimed };

  const times = new Float64Array(table.rows).fill(Number.NaN);
  const ofRow = new Float64Array(format.timeFields.length).fill(Number.NaN);
  for (let row = 0; row < table.rows && present.length > 0; row++) {
    let first = -1;
    for (let at = present.length - 1; at >= 0; at--) {
      const { index, byRow } = present[at];
      ofRow[index] = byRow[row];
      if (!Number.isNaN(byRow[row])) first = index;
    }
    if (first < 0) continue;
    const chosen = format.chooseTime?.(ofRow, latest) ?? first;
    times[row] = ofRow[chosen];
    if (chosen !== first) retimed.push(row);
  }
  return { times, retimed };
}
