import { type FlowSpans, partCount, spreadFlows } from '../../pipeline/index.ts';
import { concatTables, numberColumn, numbersByRow, type Table, withColumns } from '../../storage/columns/index.ts';
import { SEQ_NO } from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';

/** A revision is held in memory whole. A write that would add more parts is made in halves. */
const MAX_ADDED_PARTS = 300_000;

const STORED_WHOLE =
  'long flows that were written with an _id of their own were not spread, so their rates are wrong; ' +
  'write them without ids, or import them';
const CAPPED =
  'flows that claim to have lasted over a day were written by id, and spread over a day at most; ' +
  "check the exporters' clocks and active timeouts";

interface SpreadOptions {
  /** True for a row whose id was generated. */
  isAppend(row: number): boolean;
  metrics: readonly string[];
  firstFreeSeqNo: number;
}

/** Spreads the long flows that came without ids. Any other stays one row, which the next write of its id replaces. */
export function spreadAppends(
  rows: Table,
  spans: FlowSpans,
  options: SpreadOptions,
): { added: Table; warnings: string[] } {
  const { isAppend, metrics, firstFreeSeqNo } = options;
  const appends = new Map([...spans].filter(([row]) => isAppend(row)));
  const warnings = appends.size < spans.size ? [STORED_WHOLE] : [];
  if (appends.size === 0) return { added: rows, warnings };

  const flows = [...appends.values()];
  if (flows.some(({ capped }) => capped)) warnings.push(CAPPED);
  const parts = flows.reduce((sum, span) => sum + partCount(span) - 1, 0);
  if (parts > MAX_ADDED_PARTS) {
    throw new WeirError('sources_too_large', `spreading these flows would add ${parts} rows; write fewer at a time`);
  }
  const table = concatTables([...spreadFlows(rows, appends, metrics)]);
  const seqNos = numbersByRow(table, SEQ_NO);
  for (let part = 0; part < parts; part++) seqNos[rows.rows + part] = firstFreeSeqNo + part;
  return { added: withColumns(table, numberColumn(SEQ_NO, seqNos)), warnings };
}
