import { indexesWhere } from '../../storage/columns/arrays.ts';
import { slotCount } from '../../storage/columns/column.ts';
import { concatTables } from '../../storage/columns/concat.ts';
import { columnsNamed, type Table } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import type { RecordFormat } from '../formats/format.ts';
import type { InputSettings } from '../formats/open-format.ts';
import { withLookupFields } from './lookup-fields.ts';
import { type LookupFile, openLookups } from './lookups.ts';
import { applyPrivacy } from './privacy.ts';
import { applySampling, type SampledTable } from './sampling.ts';

/** Works on whole columns. Privacy comes last, so that look-ups see the real addresses. */
export function enrich(
  records: Table,
  format: RecordFormat,
  input: InputSettings,
  files: readonly LookupFile[],
): SampledTable {
  const named = input.enrich ? withLookupFields(records, openLookups(input, files)) : records;
  const { table, unappliedRates } =
    input.format === 'json' ? { table: named, unappliedRates: undefined } : applySampling(named, input.sampling);
  return { table: applyPrivacy(table, format, input.mask), unappliedRates };
}

/** What an update has done to a stored record. */
export interface RecordEdit {
  /** The paths that it has set or removed. */
  changed: readonly string[];
  /** The fields that follow from those, and are to be derived again. */
  stale: readonly string[];
}

/**
 * Derives and enriches rows, some of which are updates of stored records. The settings may have changed since those
 * were stored, so they apply only to what the update has touched, and its counters are never scaled.
 */
export function enrichWrites(
  table: Table,
  edits: readonly (RecordEdit | undefined)[],
  format: RecordFormat,
  input: InputSettings,
  files: readonly LookupFile[],
): Table {
  const asArrivals = (rows: Table) => enrich(format.derive(rows), format, input, files).table;
  const asUpdates = (rows: Table, own: RecordEdit[]) => {
    const derive = () => withLookupFields(format.derive(rows), openLookups(input, files));
    const stale = own.map((edit) => edit.stale);
    const derived = stale.some(({ length }) => length > 0) ? withFieldsOf(rows, derive(), stale) : rows;
    if (!input.mask && !format.drops) return derived;
    const touched = own.map((edit) => [...edit.changed, ...edit.stale]);
    return withFieldsOf(derived, applyPrivacy(derived, format, input.mask), touched);
  };
  const [updates, arrivals] = partitionRows(table.rows, (row) => edits[row] !== undefined);
  if (updates.length === 0) return asArrivals(table);
  const own = edits.filter((edit) => edit !== undefined);
  const { rows, columns } =
    arrivals.length === 0
      ? asUpdates(table, own)
      : interleave(
          [asUpdates(takeRows(table, updates), own), asArrivals(takeRows(table, arrivals))],
          [updates, arrivals],
        );
  return { rows, columns: columns.filter((column) => slotCount(column) > 0) };
}

/** `table`, in which each row has the fields that are named for it as they are in `other`. */
function withFieldsOf(table: Table, other: Table, namesOfRow: (readonly string[])[]): Table {
  const { rows } = table;
  let { columns } = table;
  for (const name of new Set(namesOfRow.flat())) {
    const [own, theirs] = [columnsNamed(table, name), columnsNamed(other, name)];
    if (own.length === theirs.length && own.every((column, at) => column === theirs[at])) continue;
    const [chosen, others] = partitionRows(rows, (row) => namesOfRow[row].includes(name));
    const parts = [takeRows({ rows, columns: theirs }, chosen), takeRows({ rows, columns: own }, others)];
    columns = [...columns.filter((column) => column.name !== name), ...interleave(parts, [chosen, others]).columns];
  }
  return { rows, columns };
}

function partitionRows(rows: number, isChosen: (row: number) => boolean): [Uint32Array, Uint32Array] {
  return [indexesWhere(rows, isChosen), indexesWhere(rows, (row) => !isChosen(row))];
}

/** Puts the rows of some tables back at the places from which they were taken. */
function interleave(parts: Table[], places: Uint32Array[]): Table {
  const joined = concatTables(parts);
  const order = new Uint32Array(joined.rows);
  let next = 0;
  for (const rows of places) for (const row of rows) order[row] = next++;
  return takeRows(joined, order);
}
