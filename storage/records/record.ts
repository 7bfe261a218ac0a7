import { emptyObject, type JsonObject, parseJson } from '../../values/json.ts';
import { rowScalars } from '../columns/column.ts';
import { findColumn, type Table } from '../columns/table.ts';
import { type Field, type Scalar, scalarToJson } from '../schema/field.ts';
import {
  ID,
  isSystemName,
  LINE,
  LITERALS,
  OFFSET,
  ROUTING,
  SEQ_NO,
  SHAPE,
  STREAM,
  VERSION,
} from '../schema/system-fields.ts';
import { fillShape } from './shape.ts';

/** Where a record came from: a partition's offset, a request or a file, and the line within it. */
export interface RecordOrigin {
  stream: string;
  offset: number;
  line: number;
}

/** The origin from which `recordId` made this id; undefined for an id that was given. */
export function parseOrigin(id: string): RecordOrigin | undefined {
  const match = /:(\d{1,15}):(\d{1,15})$/.exec(id);
  return match ? { stream: id.slice(0, match.index), offset: Number(match[1]), line: Number(match[2]) } : undefined;
}

export function fieldValuesAt(table: Table, field: Field, row: number): Scalar[] {
  const column = findColumn(table, field);
  return column ? rowScalars(column, row) : [];
}

export function recordId(table: Table, row: number): string {
  const [id] = fieldValuesAt(table, ID, row);
  if (id !== undefined) return String(id);
  const [stream, offset, line] = [STREAM, OFFSET, LINE].map((field) => fieldValuesAt(table, field, row)[0]);
  return `${stream}:${Number(offset)}:${Number(line)}`;
}

export interface RecordIdentity {
  id: string;
  seqNo: number;
  version: RecordVersion;
  routing: string | null;
}

export function recordIdentity(table: Table, row: number): RecordIdentity {
  const [seqNo, version = 1, routing] = [SEQ_NO, VERSION, ROUTING].map((field) => fieldValuesAt(table, field, row)[0]);
  const id = recordId(table, row);
  return { id, seqNo: Number(seqNo), version: version as RecordVersion, routing: routing?.toString() ?? null };
}

/** Rebuilds a record's `_source` from a table with all its columns. Values that Weir added come last. */
export function recordSource(table: Table, row: number): JsonObject {
  const cells = table.columns
    .filter(({ name }) => !isSystemName(name))
    .map((column) => ({
      column,
      values: rowScalars(column, row).map((value) => scalarToJson(column.type, value)),
      used: 0,
    }))
    .filter(({ values }) => values.length > 0);
  const [shape] = fieldValuesAt(table, SHAPE, row);
  let source = emptyObject();
  if (shape) {
    const byField = new Map(cells.map((cell) => [`${cell.column.type} ${cell.column.name}`, cell]));
    const literals = fieldValuesAt(table, LITERALS, row).values();
    source = fillShape(JSON.parse(String(shape)), {
      next(path, type) {
        const cell = byField.get(`${type} ${path}`);
        return cell?.values[cell.used++] ?? null;
      },
      nextLiteral: () => parseJson(String(literals.next().value)),
    });
  }
  for (const { column, values, used } of cells) {
    if (used < values.length) source[column.name] = used === values.length - 1 ? values[used] : values.slice(used);
  }
  return source;
}

/** `internal` demands that the record has exactly this version. Only an ingest pipeline can ask for it. */
export type VersionType = 'internal' | 'external' | 'external_gte';

/** An external version can be any 63-bit number. */
export type RecordVersion = number | bigint;
