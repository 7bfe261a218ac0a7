import { printJson } from '../../values/json.ts';
import { TIME } from '../fields.ts';
import { SOURCE_COLUMN } from '../records/exported.ts';
import { fieldValuesAt, recordId, recordSource } from '../records/record.ts';
import { ID, ID_FIELD, isSystemName, SHAPE } from '../system-fields.ts';
import { type ColumnProfile, fieldColumn, type OutputColumn } from './cells.ts';

/** What a format takes beside the fields, unless it is told which. */
export interface ExtraColumns {
  ids: boolean;
  sources: boolean;
}

const ID_COLUMN: OutputColumn = {
  name: ID_FIELD.name,
  type: 'keyword',
  isList: false,
  bind: (table) => (row) => recordId(table, row),
};

function sourceColumn(everyRow: boolean): OutputColumn {
  return {
    name: SOURCE_COLUMN,
    type: 'keyword',
    isList: false,
    bind: (table) => (row) =>
      everyRow || fieldValuesAt(table, SHAPE, row).length > 0 ? printJson(recordSource(table, row)) : null,
  };
}

/** Those of the segments, the time first. Flat records of one type for each field need no `_source`. */
export function allRawColumns(traits: readonly ColumnProfile[], extras: ExtraColumns): OutputColumn[] {
  const all = [{ ...TIME, isList: false, isWide: false }, ...traits];
  const names = new Set(all.map(({ name }) => name));
  const hasMixedTypes = new Set(all.map(({ name, type }) => `${type} ${name}`)).size > names.size;
  const hasSources = extras.sources && (hasMixedTypes || names.has(SHAPE.name) || names.has(SOURCE_COLUMN));
  const added = [
    ...(extras.ids && names.has(ID.name) && !names.has(ID_COLUMN.name) ? [ID_COLUMN] : []),
    // A flow may have a field of this name, which then shows only inside its source.
    ...(hasSources
      ? [{ ...sourceColumn(hasMixedTypes || names.has(SOURCE_COLUMN)), isWholeRecord: true as const }]
      : []),
  ];
  const fields = [...names].filter((name) => !isSystemName(name) && !added.some((column) => column.name === name));
  return [...fields.map((name) => fieldColumn(name, all)), ...added];
}

/** `known` has the fields of the whole dataset, which the segments in a range may lack. */
export function namedRawColumns(
  names: readonly string[],
  traits: readonly ColumnProfile[],
  known: readonly ColumnProfile[],
) {
  return names.map((name): OutputColumn => {
    if (name === ID_COLUMN.name) return ID_COLUMN;
    if (name === SOURCE_COLUMN) return sourceColumn(true);
    const holder = [traits, known].find((some) => some.some((trait) => trait.name === name));
    if (holder && !isSystemName(name)) return fieldColumn(name, holder);
    const fields = [...new Set(known.map((trait) => trait.name))].sort();
    throw new Error(`there is no field "${name}"; the fields are ${fields.join(', ')}`);
  });
}
