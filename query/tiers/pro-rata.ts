import {
  type Column,
  NumberDictionary,
  numberColumn,
  partition,
  plainNumbers,
  rowTimes,
  type Table,
  takeRows,
  withColumns,
} from '../../storage/columns/index.ts';
import { isAdditiveName, TIME } from '../../storage/schema/index.ts';
import type { Span } from '../../values/time.ts';
import { clip, nextCut, type TimeCuts } from './spans.ts';

/**
 * Divides a rollup's buckets at a search's cuts. Each part gets the bucket's rows again, with the part's own time and
 * its share of the counts and sums, so that nothing downstream has to know. A bucket that no cut divides is exact.
 */
export function* prorate(table: Table, width: number, spans: readonly Span[], cuts: TimeCuts) {
  const starts = new NumberDictionary();
  const bucketOfRow = Uint32Array.from(rowTimes(table), (time) => starts.codeOf(time));
  const rowsOf = partition(bucketOfRow, starts.size);
  for (const [index, start] of (starts.values() as Float64Array).entries()) {
    const wanted = clip(spans, { start, end: start + width });
    if (wanted.length === 0) continue;
    const bucket = takeRows(table, rowsOf(index));
    for (const span of wanted) {
      for (let from = span.start, to = 0; from < span.end; from = to) {
        to = Math.min(nextCut(cuts, from), span.end);
        yield to - from === width
          ? { table: bucket, estimated: false }
          : { table: part(bucket, from, (to - from) / width), estimated: true };
      }
    }
  }
}

function part(bucket: Table, time: number, fraction: number): Table {
  const scale = (column: Column) => {
    const values = plainNumbers(column);
    const shares = new Float64Array(values.length);
    for (let slot = 0; slot < shares.length; slot++) shares[slot] = Number(values[slot]) * fraction;
    return numberColumn({ name: column.name, type: 'double' }, shares, column.rowOfSlot);
  };
  const columns = bucket.columns.map((column) => (isAdditiveName(column.name) ? scale(column) : column));
  const times = { ...TIME, values: Float64Array.of(time), codes: new Uint8Array(bucket.rows), rowOfSlot: null };
  return withColumns({ rows: bucket.rows, columns }, times);
}
