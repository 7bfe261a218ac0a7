import type { BatchLimits } from '../batcher.ts';
import type { Syntax } from './syntax.ts';

/** The smallest part that can be cut from an input: a line, a JSON value or an Avro block. */
export interface SplitStep {
  end: number;
  /** How far the line number moves on. In Avro, each record counts as a line. */
  lines: number;
  records: number;
  /** How many of the records begin on the step's last line. */
  recordsOnLastLine?: number;
  /** For compressed records, about how many bytes expanding them adds. */
  expansion?: number;
  syntax: Syntax;
  openRow?: OpenRow;
}

/** A table's last row without a line end. Nothing in it tells whether `12` is all that is left of `1234`. */
export interface OpenRow {
  /** True if the program that wrote the header ends every row, and so is probably still writing. */
  likelyCut: boolean;
}

/** Finds where records end without reading them. Its steps never depend on how much of the input is at hand. */
export interface Splitter {
  /** The step that begins at `at`. Null if more bytes are needed, which never happens once the input has `ended`. */
  step(data: Buffer, at: number, ended: boolean): SplitStep | null;
  /** For resuming after a line without a line end, where no open row was noted: true if it was stored as a record. */
  isWhole?(lastLine: Buffer): boolean;
}

/** Consecutive steps that have one syntax. */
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
    if (span && hasRoom && canExtend(span.syntax, step)) {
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

function canExtend(syntax: Syntax, next: SplitStep): boolean {
  return syntax === next.syntax && syntax.kind !== 'refused' && syntax.kind !== 'skipped' && !next.openRow;
}
