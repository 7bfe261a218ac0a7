import type { FieldRule, RecordEdit, RecordFormat } from '../../pipeline/index.ts';
import { rowScalars, type Table } from '../../storage/columns/index.ts';
import { type JsonObject, printJson, valuesAt } from '../../values/json.ts';
import { HOUR, MINUTE } from '../../values/time.ts';

/** By path, the instants that a record's dates stand for. */
export type DatesByPath = ReadonlyMap<string, readonly number[]>;

/** Describes a record that was read from a dataset, and is written again. */
export interface Rewrite extends RecordEdit {
  /**
   * Set for a copy: the field that gave the original its time. A copy is new to its dataset, and is enriched like any
   * other record. Without this, the record is updated in place.
   */
  copiedTimeField?: string;
}

const MAX_ZONE_DIFFERENCE = 26 * HOUR;
const ZONE_STEP = 15 * MINUTE;

export function inPlace(rewrite: Rewrite | undefined): RecordEdit | undefined {
  return rewrite?.copiedTimeField === undefined ? rewrite : undefined;
}

export function datesOf({ columns }: Table, row: number): DatesByPath {
  const dates = new Map<string, number[]>();
  for (const column of columns) if (column.type === 'date') dates.set(column.name, rowScalars(column, row) as number[]);
  return dates;
}

/**
 * The stored dates that nobody changed but that parsing the source again has moved: a text such as "2026-03-27 12:00"
 * means another instant once the time zone has changed. A copy may be made to mend a wrong date format, so for a copy
 * only a move by the difference between two zones counts.
 */
export function movedDates(rewrite: Rewrite, stored: DatesByPath, read: DatesByPath): DatesByPath {
  const hasMoved = (time: number, other: number) =>
    time !== other &&
    (inPlace(rewrite) || (Math.abs(time - other) <= MAX_ZONE_DIFFERENCE && (time - other) % ZONE_STEP === 0));
  const moved = new Map<string, readonly number[]>();
  for (const [path, times] of stored) {
    const others = read.get(path);
    if (others?.length !== times.length || rewrite.changed.includes(path) || rewrite.stale.includes(path)) continue;
    if (times.some((time, at) => hasMoved(time, others[at]))) moved.set(path, times);
  }
  return moved;
}

/** A format that parses this source's dates as the given instants. */
export function withDates(format: RecordFormat, source: JsonObject, dates: DatesByPath): RecordFormat {
  const pinned = (path: string, rule: FieldRule | undefined): FieldRule | undefined => {
    const times = dates.get(path);
    if (!times || rule?.type !== 'date') return rule;
    const written = valuesAt(source, path).filter((value) => rule.read(value) !== null && value !== null);
    const timeOf = new Map(written.map((value, at) => [printJson(value), times[at]]));
    return { ...rule, read: (value) => timeOf.get(printJson(value)) ?? rule.read(value) };
  };
  return {
    ...format,
    ruleFor: (path) => pinned(path, format.ruleFor(path)),
    detectRule: (path, value) => pinned(path, format.detectRule?.(path, value)),
  };
}

/** A format that masks and drops only what an update has changed. The rest stays as the record has it. */
export function protectingOnly(format: RecordFormat, { changed }: RecordEdit): RecordFormat {
  return {
    ...format,
    drops: format.drops && ((path) => changed.includes(path) && format.drops?.(path) === true),
    ruleFor(path) {
      const rule = format.ruleFor(path);
      return rule?.masked && !changed.includes(path) ? { ...rule, masked: false } : rule;
    },
  };
}
