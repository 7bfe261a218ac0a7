import type { Field } from './field.ts';
import { SYSTEM_PREFIX, statisticName } from './system-fields.ts';

// What a view with `top` records in a bucket about the keys that it has dropped. Apart from `REMAINDER`, which is a
// key, each is stored as the sum of a metric of Weir's own. They therefore add up wherever rows are regrouped, and a
// search reads them as it does any other sum.

const counter = (name: string): Field => ({ name: SYSTEM_PREFIX + name, type: 'double' });

/** Marks the row that holds the counts and sums of the dropped keys. It has none of the view's fields. */
export const REMAINDER: Field = { name: `${SYSTEM_PREFIX}remainder`, type: 'boolean' };

/** On the remainder: how often the bucket has dropped keys. Late data can make that more than once. */
export const TRUNCATIONS = counter('truncations');

/** On the remainder: its records again, so that a search can sum them apart from those of other rows. */
export const DROPPED_RECORDS = counter('dropped_records');

/** On the remainder: how many dropped keys did not have exactly one value in each of the view's fields. */
export const IRREGULAR_KEYS = counter('irregular_keys');

/** On a key's row: how many truncations kept it. If they all did, the remainder has nothing of the key. */
export const SURVIVED = counter('survived');

/** On the remainder: the largest sum of a metric that each truncation dropped, added up. No key has lost more. */
export function thresholdOf(metric: string): Field {
  return counter(`threshold_${metric}`);
}

export function counterColumn({ name }: Field): Field {
  return { name: statisticName('sum', name), type: 'double' };
}

export function isTruncationCounter(columnName: string): boolean {
  return columnName.startsWith(statisticName('sum', SYSTEM_PREFIX));
}
