import { type Column, numberColumn } from '../../storage/columns/column.ts';
import { findColumn, numbersByRow, type Table, TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { emptyTally, type IngestTally, storedRowsOf } from '../../storage/datasets/tally.ts';
import type { RecordOrigin } from '../../storage/records/record.ts';
import { type Field, TIME } from '../../storage/schema/field.ts';
import { SYSTEM_PREFIX } from '../../storage/schema/system-fields.ts';
import type { JsonObject } from '../../values/json.ts';
import type { Chunk } from '../chunk.ts';
import { DeadLetters } from '../dead-letters.ts';
import { type RecordFormat, Rejection, type RejectReason } from '../formats/format.ts';
import { withOneSuricataOutput } from '../formats/tools/suricata.ts';
import { EXAMPLES_KEPT } from '../limits.ts';
import { JSON_LINES, type Syntax } from '../syntax/syntax.ts';
import { withNumbers } from '../syntax/table/row-reader.ts';
import { NOT_UTF8 } from '../syntax/text.ts';
import { ChunkReader, type RecordSink } from './chunk-reader.ts';
import { FieldLimit } from './field-limit.ts';
import type { Cell } from './flatten.ts';
import { type ParsedRecord, type ParseResult, RecordParser, type RecordTransform } from './record-parser.ts';
import { recordTimes } from './record-times.ts';
import { PositionTracker, type RecordPosition, RowOrigins, reversePosition } from './row-origins.ts';
import type { Deletion } from './tombstones.ts';
import { LineScanner } from './tuned/line-scanner.ts';

/** A guess beyond this may be a flood of bad lines, for which no room is needed. */
const MAX_EXPECTED_ROWS = 1_000_000;
/** Lives only until the records' times are settled. */
const SENT_AT: Field = { name: `${SYSTEM_PREFIX}sent_at`, type: 'date' };

export interface RejectExample extends RecordOrigin {
  reason: RejectReason;
  detail: string;
}

/** What became of one chunk's records. */
export interface ChunkOutcome {
  tally: IngestTally;
  /** The first few of the rejected. */
  examples: RejectExample[];
}

export interface DecodeOptions {
  format: RecordFormat;
  now: number;
  /** The names of the fields that the dataset has already. */
  fieldNames: readonly string[];
  /** False leaves every line to the general parser. The rows must come out the same. */
  tuned?: boolean;
  /** It works on objects, so it too leaves every line to the general parser. */
  rewrite?: RecordTransform;
}

export interface DecodedTables {
  records: Table;
  /** For each record, the time of its message. */
  sentAt: Column | undefined;
  deadLetters: Table;
  /** One for each chunk. */
  outcomes: ChunkOutcome[];
  /** The rows that are the second of their record. Tallies count records, and so leave them out. */
  reverseRows: ReadonlySet<number>;
  deletions: Deletion[];
}

export function decodeChunks(chunks: readonly Chunk[], options: DecodeOptions): DecodedTables {
  const expectedRows = chunks.reduce((sum, { records }) => sum + records, 0);
  const decoder = new BatchDecoder(options, Math.min(expectedRows, MAX_EXPECTED_ROWS));
  for (const chunk of chunks) decoder.read(chunk);
  return decoder.finish();
}

/** Makes rows or dead letters of records, by the tuned scanner where it can and otherwise by the general parser. */
class BatchDecoder implements RecordSink {
  readonly position: PositionTracker;
  readonly #options: DecodeOptions;
  readonly #table: TableBuilder;
  readonly #origins: RowOrigins;
  readonly #deadLetters = new DeadLetters();
  readonly #parser: RecordParser;
  readonly #scanner: LineScanner;
  readonly #fieldLimit: FieldLimit;
  readonly #outcomes: ChunkOutcome[] = [];
  readonly #deletions: Deletion[] = [];
  readonly #reverseRows = new Set<number>();
  readonly #retimedRows = new Set<number>();
  #outcome: ChunkOutcome = { tally: emptyTally(), examples: [] };

  constructor(options: DecodeOptions, expectedRows: number) {
    this.#options = options;
    this.#table = new TableBuilder(expectedRows);
    this.#origins = new RowOrigins(this.#table, SENT_AT);
    this.#parser = new RecordParser(
      withOneSuricataOutput(options.format, options.fieldNames),
      options.now,
      options.rewrite,
    );
    this.position = new PositionTracker(options.now, this.#parser.latestTime);
    this.#scanner = new LineScanner(this.#table, this.#parser);
    this.#fieldLimit = new FieldLimit(options.format, options.fieldNames);
  }

  get rejected(): number {
    return this.#outcome.tally.rejected;
  }

  read(chunk: Chunk): void {
    this.#outcome = { tally: emptyTally(), examples: [] };
    this.#outcomes.push(this.#outcome);
    new ChunkReader(chunk, this, this.#options.format).read();
    const { tally } = this.#outcome;
    tally.read = tally.stored + tally.skipped + tally.rejected;
  }

  finish(): DecodedTables {
    this.#scanner.flush();
    const table = this.#table.finish();
    const columns = table.columns.filter(({ name }) => name !== SENT_AT.name);
    const timed = withColumns({ ...table, columns }, this.#recordTimes(table));
    return {
      records: this.#options.format.derive(timed),
      sentAt: findColumn(table, SENT_AT),
      deadLetters: this.#deadLetters.finish(this.#options.now),
      outcomes: this.#outcomes,
      reverseRows: this.#reverseRows,
      deletions: this.#deletions,
    };
  }

  scanLines(bytes: Uint8Array, start: number, end: number): number {
    const lines = this.#scanner.scan(bytes, start, end);
    if (lines === 0) return start;
    this.#origins.add(this.position.claim(lines), lines);
    this.#outcome.tally.stored += lines;
    this.position.line += lines;
    return this.#scanner.stoppedAt;
  }

  addJson(bytes: Uint8Array, syntax: Syntax, readAnotherWay?: () => boolean): void {
    const parsed = this.#parser.parse(bytes);
    if (parsed instanceof Rejection && readAnotherWay?.()) return;
    const notUtf8 = parsed instanceof Rejection && parsed.reason === 'bad-encoding';
    const stored = this.#settle(notUtf8 ? NOT_UTF8 : parsed, bytes, syntax);
    const { tuned = true, rewrite } = this.#options;
    if (stored?.scannable && syntax === JSON_LINES && tuned && !rewrite) this.#scanner.learn(bytes, stored.cells);
  }

  addRecord(record: JsonObject | Rejection | 'skipped', bytes: Uint8Array, syntax: Syntax): void {
    const { format, rewrite } = this.#options;
    const needsNumbers = rewrite && (syntax.kind === 'csv' || syntax.kind === 'formatted');
    const settled = record === 'skipped' || record instanceof Rejection;
    const parsed = settled ? record : this.#parser.parseRecord(needsNumbers ? withNumbers(record, format) : record);
    this.#settle(parsed, bytes, syntax);
  }

  addDeletion(id: string): void {
    this.#scanner.flush();
    this.#deletions.push({ id, afterRows: this.#table.rows });
    const { tally } = this.#outcome;
    tally.skipped++;
    tally.tombstones = (tally.tombstones ?? 0) + 1;
  }

  /** Returns the record if it was stored. */
  #settle(outcome: ParseResult, bytes: Uint8Array, syntax: Syntax): ParsedRecord | undefined {
    const { tally } = this.#outcome;
    if (typeof outcome === 'string') {
      this.position.claim(1);
      tally.skipped++;
      if (outcome !== 'skipped') tally[outcome] = (tally[outcome] ?? 0) + 1;
      return undefined;
    }
    const record = outcome instanceof Rejection ? outcome : this.#withinFieldLimit(outcome);
    if (record instanceof Rejection) {
      this.#reject(bytes, syntax, record);
      return undefined;
    }
    this.#scanner.flush();
    const cursor = this.position.claim(1);
    if (record.retimed) this.#retimedRows.add(this.#table.rows);
    this.#addRow(record.cells, cursor);
    tally.stored++;
    if (record.reverse) {
      this.#reverseRows.add(this.#table.rows);
      this.#addRow(record.reverse, reversePosition(cursor));
      tally.bidirectional = (tally.bidirectional ?? 0) + 1;
    }
    return record;
  }

  #withinFieldLimit(record: ParsedRecord): ParsedRecord | Rejection {
    const { cells, reverse } = record;
    return this.#fieldLimit.admit(reverse ? [...cells, ...reverse] : cells) ?? record;
  }

  #addRow(cells: readonly Cell[], cursor: RecordPosition): void {
    const row = this.#table.rows++;
    for (const cell of cells) this.#table.column(cell).add(row, cell.value);
    this.#origins.add(cursor);
  }

  #reject(bytes: Uint8Array, syntax: Syntax, rejection: Rejection): void {
    const cursor = this.position.claim(1);
    this.#deadLetters.add(cursor, bytes, syntax, rejection);
    const { tally, examples } = this.#outcome;
    const origin = { stream: cursor.stream, offset: cursor.offset, line: this.position.line };
    if (tally.rejected++ < EXAMPLES_KEPT) examples.push({ ...origin, ...rejection });
  }

  /** Each row's own time, or else the time at which it was sent. */
  #recordTimes(table: Table): Column {
    const { format } = this.#options;
    const present = format.timeFields.flatMap((name) => findColumn(table, { name, type: 'date' }) ?? []);
    const isAlwaysSet = present[0]?.rowOfSlot === null;
    const hasNoRival = present.length === 1 || present[0]?.name === TIME.name;
    if (isAlwaysSet && hasNoRival && this.#retimedRows.size === 0) return { ...present[0], ...TIME };

    const { times, retimed } = recordTimes(table, format, this.#parser.latestTime);
    for (const row of retimed) this.#retimedRows.add(row);
    if (isAlwaysSet && this.#retimedRows.size === 0) return { ...present[0], ...TIME };
    const sentAt = numbersByRow(table, SENT_AT);
    let row = 0;
    for (const { tally } of this.#outcomes) {
      for (const end = row + storedRowsOf(tally); row < end; row++) {
        const isUntimed = Number.isNaN(times[row]);
        if (isUntimed) times[row] = sentAt[row];
        if (tally.bidirectional && this.#reverseRows.has(row)) continue;
        if (isUntimed) tally.untimed++;
        else if (this.#retimedRows.has(row)) tally.retimed = (tally.retimed ?? 0) + 1;
      }
    }
    return numberColumn(TIME, times);
  }
}
