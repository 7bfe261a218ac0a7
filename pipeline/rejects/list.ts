import type { Table } from '../../storage/columns/index.ts';
import { type Dataset, segmentsOf, withSnapshots } from '../../storage/datasets/index.ts';
import { fieldValuesAt, recordId } from '../../storage/records/index.ts';
import { type Field, TIME } from '../../storage/schema/index.ts';
import type { SegmentReader } from '../../storage/segments/index.ts';
import { DEAD_LETTER } from '../dead-letters.ts';

export interface DeadLetter {
  /** The id that the record gets when it is stored: its topic, partition and offset, or its file and line. */
  position: string;
  source: string;
  rejectedAt: number;
  detail: string;
  bytes: Buffer;
}

export interface ReasonGroup {
  reason: string;
  count: number;
  /** When the first and the last of them were rejected. */
  first: number;
  last: number;
  /** Examples from the latest batches. */
  examples: DeadLetter[];
}

/** A dataset's dead letters by reason, the most frequent first. */
export function groupLetters(dataset: Dataset, reader: SegmentReader, examples: number): Promise<ReasonGroup[]> {
  return withSnapshots([dataset], async ([state]) => {
    const groups = new Map<string, ReasonGroup>();
    for (const segment of segmentsOf(state, 'rejects').sort((a, b) => b.end - a.end)) {
      const table = await reader.read(segment);
      for (let row = 0; row < table.rows; row++) {
        const reason = textAt(table, DEAD_LETTER.reason, row);
        const time = rejectedAt(table, row);
        const group = groups.get(reason) ?? { reason, count: 0, first: time, last: time, examples: [] };
        groups.set(reason, group);
        group.count++;
        group.first = Math.min(group.first, time);
        group.last = Math.max(group.last, time);
        if (group.examples.length < examples) group.examples.push(letterAt(table, row));
      }
    }
    return [...groups.values()].sort((a, b) => b.count - a.count || a.reason.localeCompare(b.reason));
  });
}

export function textAt(table: Table, field: Field, row: number): string {
  return String(fieldValuesAt(table, field, row)[0] ?? '');
}

export function rejectedAt(table: Table, row: number): number {
  return Number(fieldValuesAt(table, TIME, row)[0]);
}

export function letterAt(table: Table, row: number): DeadLetter {
  return {
    position: recordId(table, row),
    source: textAt(table, DEAD_LETTER.source, row),
    rejectedAt: rejectedAt(table, row),
    detail: textAt(table, DEAD_LETTER.detail, row),
    bytes: Buffer.from(textAt(table, DEAD_LETTER.bytes, row), 'base64'),
  };
}
