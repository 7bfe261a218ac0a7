import type { BatchLimits } from '../batcher.ts';
import type { Syntax } from './syntax.ts';

/** The least that can be cut from an input: a line, a JSON value or an Avro block. */
export interface SplitStep {
  end: number;
  /** How far the line number moves on. In Avro, each record counts as a line. */
  lines: number;
  records: number;
  /** Of those, how many begin on the line on which it ends. */
  recordsOnLastLine?: number;
  /** About how many bytes its records take beyond their own, where they are compressed. */
  expansion?: number;
  syntax: Syntax;
  openRow?: OpenRow;
}

/** A table's last row without a line end. Nothing in it tells whether `12` is all that is left of `1234`. */
export interface OpenRow {
  /** The program that wrote the header ends every row, so it is probably still writing. */
  likelyCut: boolean;
}

/** Finds where records end without reading them. Its steps never depend on how much of the input is at hand. */
export interface Splitter {
  /** Null if it takes more bytes to tell. If the input has `ended`, there is always a step. */
  step(data: Buffer, at: number, ended: boolean): SplitStep | null;
  /** Whether these bytes count as stored if a reading ended after them and noted no open row. */
  isWhole?(lastLine: Buffer): boolean;
}

/** Steps in a row that have one syntax. */
export interface Span extends SplitStep {
  start: number;
}

/** Joins steps from `from` on into spans that fit a batch, until the splitter needs more bytes. */
export function* spansOf(
  splitter: Splitter,
  data: Buffer,
  from: number,
  ended: boolean,
  { maxRecords, maxBytes }: Pick<BatchLimits, 'maxRecords' | 'maxBytes'>,
): Generator<Span> {
  let span: Span | undefined;
  for (let at = from; at < data.length; ) {
    const step = splitter.step(data, at, ended);
    if (!step) break;
    const hasRoom = span && span.records < maxRecords && at - span.start + (span.expansion ?? 0) < maxBytes;
    if (span && hasRoom && continues(span.syntax, step)) {
      if (step.expansion) span.expansion = (span.expansion ?? 0) + step.expansion;
      span.end = step.end;
      span.lines += step.lines;
      span.records += step.records;
      span.recordsOnLastLine = (step.recordsOnLastLine ?? 0) + (step.lines > 0 ? 0 : (span.recordsOnLastLine ?? 0));
    } else {
      if (span) yield span;
      span = { start: at, ...step };
    }
    at = step.end;
  }
  if (span) yield span;
}

function continues(syntax: Syntax, next: SplitStep): boolean {
  return syntax === next.syntax && syntax.kind !== 'refused' && syntax.kind !== 'skipped' && !next.openRow;
}
