import {
  type Column,
  ensureCapacity,
  findColumn,
  gather,
  rowOfSlotFrom,
  scalarAt,
  slotOffsets,
  type Table,
  takeRows,
  takeSlots,
} from '../../storage/columns/index.ts';
import { SHAPE } from '../../storage/schema/index.ts';
import type { ScannedTable } from '../scan.ts';
import { type Members, objectsAt, slotsTaken } from './shape-members.ts';

/** Rows share few shapes, so all that follows from a shape is worked out once for each. */
interface Shapes {
  distinct: Members[];
  ofRow: Uint32Array;
}

/**
 * A table with a row for each record, or for each nested object at one path. Nested objects have no columns of their
 * own: a record's values lie in its columns in the order of its shape, so the shape tells which object has which.
 */
export class NestedLevel {
  static readonly #levels = new WeakMap<Table, NestedLevel>();
  readonly table: ScannedTable;
  /** The enclosing level; undefined for records. */
  readonly parent: NestedLevel | undefined;
  /** The objects of the parent's row `r` are the rows from `starts[r]` up to `starts[r + 1]`. */
  readonly starts: Uint32Array;
  readonly parentRows: Uint32Array;
  readonly #shapes: Shapes;
  readonly #children = new Map<string, NestedLevel>();

  static of(table: ScannedTable): NestedLevel {
    return NestedLevel.#levels.get(table) ?? new NestedLevel(table, recordShapes(table));
  }

  private constructor(
    table: ScannedTable,
    shapes: Shapes,
    parent?: NestedLevel,
    starts: Uint32Array = new Uint32Array(1),
  ) {
    this.table = table;
    this.#shapes = shapes;
    this.parent = parent;
    this.starts = starts;
    this.parentRows = rowOfSlotFrom(starts);
    NestedLevel.#levels.set(table, this);
  }

  child(path: string): NestedLevel {
    const child = this.#children.get(path) ?? this.#derive(path);
    this.#children.set(path, child);
    return child;
  }

  /** The table of the records that these rows lie in. */
  get records(): ScannedTable {
    return this.parent?.records ?? this.table;
  }

  /** The row of an object's record, and the object's index among its siblings at each level below that. */
  locate(row: number): { row: number; offsets: number[] } {
    if (!this.parent) return { row, offsets: [] };
    const parentRow = this.parentRows[row];
    const outer = this.parent.locate(parentRow);
    return { row: outer.row, offsets: [...outer.offsets, row - this.starts[parentRow]] };
  }

  /** These columns of the records, with a row for each object. */
  inherit(names: readonly string[]): Table {
    if (this.parent) return takeRows(this.parent.inherit(names), this.parentRows);
    return { rows: this.table.rows, columns: this.table.columns.filter(({ name }) => names.includes(name)) };
  }

  #derive(path: string): NestedLevel {
    const { rows, columns, budget } = this.table;
    const { shapes, starts } = childShapes(this.#shapes, path);
    const taken = shapes.distinct.map(slotsTaken);
    const inside = columns
      .filter(({ name }) => name.startsWith(`${path}.`))
      .map((column) => {
        const counts = Uint32Array.from(taken, (slots) => slots.get(`${column.type} ${column.name}`) ?? 0);
        return regroup(column, slotOffsets(column, rows), starts, gather(counts, shapes.ofRow));
      });
    return new NestedLevel({ rows: starts[rows], columns: inside, budget }, shapes, this, starts);
  }
}

function recordShapes(table: Table): Shapes {
  const column = findColumn(table, SHAPE);
  const ofRow = new Uint32Array(table.rows);
  // Shape 0 stands for rows without a shape, which are flat.
  const distinct: Members[] = [[]];
  if (!column?.codes) return { distinct, ofRow };
  const { codes, rowOfSlot, values } = column;
  for (let code = 0; code < values.length; code++) {
    distinct.push(Object.entries(JSON.parse(String(scalarAt(SHAPE.type, values, code)))));
  }
  for (let slot = 0; slot < codes.length; slot++) ofRow[rowOfSlot ? rowOfSlot[slot] : slot] = codes[slot] + 1;
  return { distinct, ofRow };
}

function childShapes(parents: Shapes, path: string): { shapes: Shapes; starts: Uint32Array } {
  const distinct: Members[] = [];
  const codes = new Map<string, number>();
  const codeOf = (object: Members) => {
    const key = JSON.stringify(object);
    if (!codes.has(key)) codes.set(key, distinct.push(object) - 1);
    return codes.get(key) as number;
  };
  const objects = parents.distinct.map((shape) => objectsAt(shape, path).map(codeOf));
  const starts = new Uint32Array(parents.ofRow.length + 1);
  let ofRow = new Uint32Array(0);
  for (let row = 0; row < parents.ofRow.length; row++) {
    const own = objects[parents.ofRow[row]];
    starts[row + 1] = starts[row] + own.length;
    ofRow = ensureCapacity(ofRow, starts[row + 1]);
    for (let at = 0; at < own.length; at++) ofRow[starts[row] + at] = own[at];
  }
  return { shapes: { distinct, ofRow: ofRow.subarray(0, starts[parents.ofRow.length]) }, starts };
}

const isOne = (count: number) => count === 1;

/** Divides each parent's slots among its objects, of which object `r` takes `counts[r]`. */
function regroup(column: Column, offsets: Uint32Array, starts: Uint32Array, counts: Uint32Array): Column {
  const slots = new Uint32Array(offsets[offsets.length - 1]);
  const rowOfSlot = new Uint32Array(slots.length);
  let length = 0;
  for (let parent = 0; parent + 1 < starts.length; parent++) {
    let slot = offsets[parent];
    for (let row = starts[parent]; row < starts[parent + 1]; row++) {
      for (const end = Math.min(slot + counts[row], offsets[parent + 1]); slot < end; slot++, length++) {
        slots[length] = slot;
        rowOfSlot[length] = row;
      }
    }
  }
  // Where every object has one value, the column serves as it is.
  if (length === slots.length && length === counts.length && counts.every(isOne)) return { ...column, rowOfSlot: null };
  return takeSlots(column, slots.subarray(0, length), rowOfSlot.subarray(0, length));
}
