import type { Table } from '../../storage/columns/table.ts';
import { EXPORT_FORMATS, type ExportFormat } from '../../storage/export/formats.ts';
import type { ColumnProfile, OutputColumn } from '../../storage/export/output-columns.ts';
import { allRawColumns, namedRawColumns, rollupColumns } from '../../storage/export/output-columns.ts';
import type { Cell, RowBatch } from '../../storage/export/row-batch.ts';
import { withUnsignedLiterals } from '../../storage/records/unsigned-literals.ts';
import { type Field, TIME } from '../../storage/schema/field.ts';
import { DATASET_FIELD, ID_FIELD, isSystemName, SOURCE_COLUMN } from '../../storage/schema/system-fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { matchingRows } from '../filter/selection.ts';
import { readScanned } from '../scanned.ts';
import { needsOf } from '../tiers/needs.ts';
import type { Selection } from './survey.ts';
import { folded, survey } from './survey.ts';

/** These bound a sheet, and so the memory beside that of the one segment being read. */
const MAX_CELLS = 1_000_000;
const MAX_TEXT_LENGTH = 32_000_000;

export interface ExportTask extends Selection {
  dataset: string;
  format: ExportFormat;
  /** All by default. */
  fields?: readonly string[];
  /** Those that the dataset has ever had. */
  knownFields: readonly Field[];
}

/** The bytes of a file with the selected rows, made as they are asked for. `count` hears of each sheet's rows. */
export async function exportRows(
  task: ExportTask,
  reader: SegmentReader,
  count: (rows: number) => void = () => {},
): Promise<AsyncIterable<Uint8Array>> {
  const columns = chooseColumns(task, await survey(task, reader));
  const encode = await EXPORT_FORMATS[task.format].load();
  async function* counted() {
    for await (const sheet of sheetsOf(task, columns, reader)) {
      count(sheet.rows);
      yield sheet;
    }
  }
  return encode(columns, counted());
}

function chooseColumns({ rollup, fields, format, knownFields }: ExportTask, traits: ColumnProfile[]): OutputColumn[] {
  const known = [TIME, ...knownFields]
    .filter(({ name }) => !isSystemName(name))
    .map(({ name, type }) => ({ name, type, isList: false, isWide: false }));
  if (!rollup) return fields ? namedRawColumns(fields, traits, known) : allRawColumns(traits, EXPORT_FORMATS[format]);
  const all = rollupColumns(rollup, traits, known);
  return fields?.flatMap((name) => all.filter((column) => column.name === name)) ?? all;
}

async function* sheetsOf(task: ExportTask, columns: OutputColumn[], reader: SegmentReader): AsyncGenerator<RowBatch> {
  const blank = (): RowBatch => ({ rows: 0, columns: columns.map((): Cell[] => []) });
  let [sheet, textLength] = [blank(), 0];
  for (const segment of task.segments) {
    const table = await read(task, segment, reader);
    // The filter may have had these two made up, and they are no part of a record.
    const stored = table.columns.filter(({ name }) => name !== ID_FIELD.name && name !== DATASET_FIELD.name);
    // A record's source is put together from its columns as they are stored.
    const asStored = { rows: table.rows, columns: stored };
    const whole = withUnsignedLiterals(asStored, task.unsigned);
    const cellsAt = columns.map((column) => column.bind(column.name === SOURCE_COLUMN ? asStored : whole));
    for (const row of matchingRows(withUnsignedLiterals(table, task.unsigned), task.filter)) {
      for (let index = 0; index < cellsAt.length; index++) {
        const cell = cellsAt[index](row);
        sheet.columns[index].push(cell);
        textLength += lengthOf(cell);
      }
      if (++sheet.rows * columns.length < MAX_CELLS && textLength < MAX_TEXT_LENGTH) continue;
      yield sheet;
      [sheet, textLength] = [blank(), 0];
    }
  }
  if (sheet.rows > 0) yield sheet;
}

function lengthOf(cell: Cell): number {
  if (typeof cell === 'string') return cell.length;
  return Array.isArray(cell) ? cell.reduce((sum: number, value) => sum + 8 + lengthOf(value), 0) : 0;
}

async function read({ dataset, rollup, filter }: ExportTask, segment: Segment, reader: SegmentReader): Promise<Table> {
  if (rollup && segment.collection === 'raw') return folded(segment, rollup, reader);
  const stored = (await reader.directory(segment)).map(({ name }) => name);
  return readScanned(reader, { dataset, segment }, new Set([...stored, ...needsOf(filter, []).keys]));
}
