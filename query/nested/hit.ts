// A nested object that is a hit is known by its record, the paths that lead to it, and its offset at each of them.
import type { Table } from '../../storage/columns/index.ts';
import type { JsonObject } from '../../values/json.ts';
import { NestedLevel } from './level.ts';
import { type Members, objectsAt } from './shape-members.ts';

/** All objects at the last of the paths. With no path, that is the records themselves. */
export function nestedTable(records: Table, paths: readonly string[]): Table {
  return paths.reduce((table, path) => NestedLevel.of(table).child(path).table, records);
}

/** An object's row in `nestedTable`. */
export function nestedRow(records: Table, record: number, paths: readonly string[], offsets: number[]): number {
  let [level, row] = [NestedLevel.of(records), record];
  for (const [depth, path] of paths.entries()) {
    level = level.child(path);
    row = level.starts[row] + offsets[depth];
  }
  return row;
}

/** An object's source, under its whole path, which is how source filters name its members. */
export function nestedSource(record: JsonObject, paths: readonly string[], offsets: number[]): JsonObject {
  const members = paths.reduce<Members>(
    (outer, path, at) => objectsAt(outer, path)[offsets[at]],
    Object.entries(record),
  );
  const path = paths[paths.length - 1];
  return { [path]: Object.fromEntries(members.map(([name, value]) => [name.slice(path.length + 1), value])) };
}
