import type { Field } from './field.ts';

/** The prefix of Weir's own columns, which no field of a record may have. */
export const SYSTEM_PREFIX = '_weir_';

const system = (name: string, type: Field['type']): Field => ({ name: SYSTEM_PREFIX + name, type });

/** Where a record came from. Together they are its `_id`. */
export const STREAM = system('stream', 'keyword');
export const OFFSET = system('offset', 'long');
export const LINE = system('line', 'long');

/** The `_id` of a record that was given one, or that was changed after it arrived. */
export const ID = system('id', 'keyword');

/** The version is absent while it is 1, and the routing unless one was given. */
export const VERSION = system('version', 'long');
export const ROUTING = system('routing', 'keyword');

/** The number of the write that made this version of the record. It counts from the segment's `firstSeqNo`, if any. */
export const SEQ_NO = system('seq_no', 'long');

/** What columns cannot say about a record: see `records/shape.ts`. */
export const SHAPE = system('shape', 'keyword');
export const LITERALS = system('literals', 'keyword');

/** In a rollup, how many records a row stands for. */
export const RECORDS = system('records', 'long');

export type StoredStatistic = 'count' | 'sum' | 'min' | 'max';

/** In a rollup, the column with one statistic of a metric. */
export function statisticName(statistic: StoredStatistic, metric: string): string {
  return `${SYSTEM_PREFIX}${statistic}_${metric}`;
}

/** In a rollup, the column that counts a metric's values that are not numbers. It adds up as other counts do. */
export function unreadableCountName(metric: string): string {
  return statisticName('count', `${SYSTEM_PREFIX}unreadable_${metric}`);
}

/** In a rollup, whether this column's values add up, as opposed to being keys or extremes. */
export function isAdditiveName(name: string): boolean {
  return (
    name === RECORDS.name || name.startsWith(statisticName('count', '')) || name.startsWith(statisticName('sum', ''))
  );
}

export function isSystemName(name: string): boolean {
  return name.startsWith(SYSTEM_PREFIX);
}

/** Columns that rise by one or stay equal from row to row, so that their differences compress to almost nothing. */
export const DELTA_CODED: ReadonlySet<string> = new Set([OFFSET.name, LINE.name, SEQ_NO.name]);

/** `_id` and `_index` can be filtered, grouped and sorted like any keyword, although no segment has such a column. */
export const ID_FIELD: Field = { name: '_id', type: 'keyword' };

export const DATASET_FIELD: Field = { name: '_index', type: 'keyword' };

/** In an exported file, the column with the record as JSON text, for rows that the other columns cannot reproduce. */
export const SOURCE_COLUMN = '_source';
