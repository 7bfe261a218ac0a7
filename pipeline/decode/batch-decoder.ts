import { type Column, numberColumn } from '../../storage/columns/column.ts';
import { numbersByRow } from '../../storage/columns/row-numbers.ts';
import { findColumn, type Table, TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { emptyTally, type Tally } from '../../storage/datasets/tally.ts';
import { type Field, TIME } from '../../storage/fields.ts';
import type { Origin } from '../../storage/records/record.ts';
import { SYSTEM_PREFIX } from '../../storage/system-fields.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import { DeadLetters } from '../dead-letters.ts';
import { type RecordFormat, Rejection, type RejectReason } from '../formats/format.ts';
import type { Chunk } from '../intake.ts';
import { JSON_LINES, type Syntax } from '../syntax/syntax.ts';
import { withNumbers } from '../syntax/table/row-reader.ts';
import { NOT_UTF8 } from '../syntax/text.ts';
import { ChunkReader, type RecordSink } from './chunk-reader.ts';
import { FieldLimit } from './field-limit.ts';
import type { Cell } from './flatten.ts';
import { type Parsed, RecordParser, type Rewrite } from './record-parser.ts';
import { Place, RowOrigins } from './row-origins.ts';
import { LineScanner } from './tuned/line-scanner.ts';

/** A guess beyond this may be a flood of bad lines, for which no room is needed. */
const MAX_EXPECTED_ROWS = 1_000_000;
const EXAMPLES_KEPT = 10;
/** Lives only until the records' times are settled. */
const SENT_AT: Field = { name: `${SYSTEM_PREFIX}sent_at`, type: 'date' };

export interface RejectExample extends Origin {
  reason: RejectReason;
  detail: string;
}

/** What became of one chunk's records. */
export interface ChunkOutcome {
  tally: Tally;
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
  rewrite?: Rewrite;
}

export interface DecodedTables {
  records: Table;
  /** For each record, the time of its message. */
  sentAt: Column | undefined;
  deadLetters: Table;
  /** One for each chunk. */
  outcomes: ChunkOutcome[];
}

export function decodeChunks(chunks: readonly Chunk[], options: DecodeOptions): DecodedTables {
  const expectedRows = chunks.reduce((sum, { records }) => sum + records, 0);
  const decoder = new BatchDecoder(options, Math.min(expectedRows, MAX_EXPECTED_ROWS));
  for (const chunk of chunks) decoder.read(chunk);
  return decoder.finish();
}

/** Makes rows or dead letters of records, by the tuned scanner where it can and otherwise by the general parser. */
class BatchDecoder implements RecordSink {
  readonly place: Place;
  readonly #options: DecodeOptions;
  readonly #table: TableBuilder;
  readonly #origins: RowOrigins;
  readonly #deadLetters = new DeadLetters();
  readonly #parser: RecordParser;
  readonly #scanner: LineScanner;
  readonly #fieldLimit: FieldLimit;
  readonly #outcomes: ChunkOutcome[] = [];
  #outcome: ChunkOutcome = { tally: emptyTally(), examples: [] };

  constructor(options: DecodeOptions, expectedRows: number) {
    this.#options = options;
    this.#table = new TableBuilder(expectedRows);
    this.#origins = new RowOrigins(this.#table, SENT_AT);
    this.#parser = new RecordParser(options.format, options.now, options.rewrite);
    this.place = new Place(options.now, this.#parser.latestTime);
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
    };
  }

  scanLines(bytes: Uint8Array, start: number, end: number): number {
    const lines = this.#scanner.scan(bytes, start, end);
    if (lines === 0) return start;
    this.#stored(lines);
    this.place.line += lines;
    return this.#scanner.stoppedAt;
  }

  json(bytes: Uint8Array, syntax: Syntax, readAnotherWay?: () => boolean): void {
    const parsed = this.#parser.parse(bytes);
    if (parsed instanceof Rejection && readAnotherWay?.()) return;
    const notUtf8 = parsed instanceof Rejection && parsed.reason === 'bad-encoding';
    const cells = this.#settle(notUtf8 ? NOT_UTF8 : parsed, bytes, syntax);
    const { tuned = true, rewrite } = this.#options;
    if (cells && syntax === JSON_LINES && tuned && !rewrite) this.#scanner.learn(bytes, cells);
  }

  record(record: JsonObject | Rejection | 'skipped', bytes: Uint8Array, syntax: Syntax): void {
    const { format, rewrite } = this.#options;
    const needsNumbers = rewrite && (syntax.kind === 'csv' || syntax.kind === 'formatted');
    const settled = record === 'skipped' || record instanceof Rejection;
    const parsed = settled ? record : this.#parser.parseObject(needsNumbers ? withNumbers(record, format) : record);
    this.#settle(parsed, bytes, syntax);
  }

  /** Returns the cells if they were stored. */
  #settle(parsed: Parsed, bytes: Uint8Array, syntax: Syntax): Cell[] | undefined {
    const cells = Array.isArray(parsed) ? (this.#fieldLimit.admit(parsed) ?? parsed) : parsed;
    if (cells === 'skipped') {
      this.place.claim(1);
      this.#outcome.tally.skipped++;
      return undefined;
    }
    if (cells instanceof Rejection) {
      this.#reject(bytes, syntax, cells);
      return undefined;
    }
    this.#scanner.flush();
    const row = this.#table.rows++;
    for (const cell of cells) this.#table.column(cell).add(row, cell.value);
    this.#stored(1);
    return cells;
  }

  #stored(lines: number): void {
    this.#origins.add(this.place.claim(lines), lines);
    this.#outcome.tally.stored += lines;
  }

  #reject(bytes: Uint8Array, syntax: Syntax, rejection: Rejection): void {
    const cursor = this.place.claim(1);
    this.#deadLetters.add(cursor, bytes, syntax, rejection);
    const { tally, examples } = this.#outcome;
    const origin = { stream: cursor.stream, offset: cursor.offset, line: this.place.line };
    if (tally.rejected++ < EXAMPLES_KEPT) examples.push({ ...origin, ...rejection });
  }

  /** Each row's first time field that has a value, or else the time at which it was sent. */
  #recordTimes(table: Table): Column {
    const present = this.#options.format.timeFields.flatMap((name) => findColumn(table, { name, type: 'date' }) ?? []);
    if (present[0]?.owners === null) return { ...present[0], ...TIME };
    const candidates = present.map((column) => numbersByRow(table, column));
    const times = numbersByRow(table, SENT_AT);
    let row = 0;
    for (const { tally } of this.#outcomes) {
      for (const end = row + tally.stored; row < end; row++) {
        let candidate = 0;
        while (candidate < candidates.length && Number.isNaN(candidates[candidate][row])) candidate++;
        if (candidate < candidates.length) times[row] = candidates[candidate][row];
        else tally.untimed++;
      }
    }
    return numberColumn(TIME, times);
  }
}
