import { isUtf8 } from 'node:buffer';
import { type Column, numberColumn } from '../../storage/columns/column.ts';
import { numbersByRow } from '../../storage/columns/row-numbers.ts';
import { findColumn, type Table, TableBuilder, withColumns } from '../../storage/columns/table.ts';
import { emptyTally, type Tally } from '../../storage/datasets/tally.ts';
import { type Field, TIME } from '../../storage/fields.ts';
import type { Origin } from '../../storage/records/record.ts';
import { isSystemName, SYSTEM_PREFIX } from '../../storage/system-fields.ts';
import { DeadLetters } from '../dead-letters.ts';
import { type RecordFormat, Rejection, type RejectReason } from '../formats/format.ts';
import type { Chunk } from '../intake.ts';
import { readRecordBatches } from '../kafka/record-batch.ts';
import { MAX_FIELDS, MAX_RECORD_BYTES } from '../limits.ts';
import type { Cell } from './flatten.ts';
import { RecordParser } from './record-parser.ts';
import { type Cursor, RowOrigins } from './row-origins.ts';
import { LineScanner } from './tuned/line-scanner.ts';

const LINE_FEED = 0x0a;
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
}

export interface DecodedTables {
  records: Table;
  deadLetters: Table;
  /** One for each chunk. */
  outcomes: ChunkOutcome[];
}

export function decodeChunks(chunks: readonly Chunk[], options: DecodeOptions): DecodedTables {
  const decoder = new BatchDecoder(
    options,
    chunks.reduce((sum, { records }) => sum + records, 0),
  );
  for (const chunk of chunks) decoder.read(chunk);
  return decoder.finish();
}

/** Sends each line to the tuned scanner, and those that it does not know to the general parser. */
class BatchDecoder {
  readonly #options: DecodeOptions;
  readonly #table: TableBuilder;
  readonly #origins: RowOrigins;
  readonly #deadLetters = new DeadLetters();
  readonly #parser: RecordParser;
  readonly #scanner: LineScanner;
  readonly #fieldNames: Set<string>;
  readonly #cursor: Cursor = { source: '', stream: '', offset: 0, line: 0, sentAt: 0 };
  readonly #outcomes: ChunkOutcome[] = [];
  #outcome: ChunkOutcome = { tally: emptyTally(), examples: [] };

  constructor(options: DecodeOptions, expectedRows: number) {
    this.#options = options;
    this.#table = new TableBuilder(expectedRows);
    this.#origins = new RowOrigins(this.#table, SENT_AT);
    this.#parser = new RecordParser(options.format, options.now);
    this.#scanner = new LineScanner(this.#table, this.#parser);
    this.#fieldNames = new Set(options.fieldNames.filter((name) => this.#countsTowardsLimit(name)));
  }

  read(chunk: Chunk): void {
    this.#outcome = { tally: emptyTally(), examples: [] };
    this.#outcomes.push(this.#outcome);
    const cursor = this.#cursor;
    cursor.source = chunk.source;
    cursor.stream = chunk.stream;
    if (chunk.framing === 'lines') {
      this.#moveTo(chunk.offset, chunk.line, this.#options.now);
      this.#readLines(chunk.bytes, 0, chunk.bytes.length);
      return;
    }
    readRecordBatches(chunk.bytes, chunk.firstOffset, {
      message: (offset, timestamp, bytes, start, end) => {
        this.#moveTo(offset, 1, timestamp);
        this.#readMessage(bytes, start, end);
      },
      damaged: (offset, bytes, detail) => {
        this.#moveTo(offset, 1, this.#options.now);
        this.#outcome.tally.read++;
        this.#reject(bytes, new Rejection('damaged-batch', detail));
      },
    });
  }

  finish(): DecodedTables {
    this.#scanner.flush();
    const table = this.#table.finish();
    const columns = table.columns.filter(({ name }) => name !== SENT_AT.name);
    const timed = withColumns({ ...table, columns }, this.#recordTimes(table));
    return {
      records: this.#options.format.derive(timed),
      deadLetters: this.#deadLetters.finish(this.#options.now),
      outcomes: this.#outcomes,
    };
  }

  #moveTo(offset: number, line: number, sentAt: number): void {
    this.#cursor.offset = offset;
    this.#cursor.line = line;
    // A producer may leave a message's time out, or have a clock that is far ahead.
    this.#cursor.sentAt = sentAt > 0 && sentAt <= this.#parser.latestTime ? sentAt : this.#options.now;
  }

  #readMessage(bytes: Uint8Array, start: number, end: number): void {
    const { tally } = this.#outcome;
    // A datagram is one bad message, not a bad record for each byte in it that looks like a line feed.
    if (bytes[start] !== 0x7b && isBinary(bytes.subarray(start, end))) {
      tally.read++;
      this.#reject(bytes.subarray(start, end), new Rejection('bad-encoding', 'the message is binary, not JSON text'));
      return;
    }
    const before = tally.read;
    this.#readLines(bytes, start, end);
    if (tally.read === before) {
      tally.read++;
      tally.skipped++;
    }
  }

  #readLines(bytes: Uint8Array, start: number, end: number): void {
    const { tally } = this.#outcome;
    for (let at = start; at < end; ) {
      const scanned = this.#scanner.scan(bytes, at, end);
      if (scanned > 0) {
        tally.read += scanned;
        this.#stored(scanned);
        this.#cursor.line += scanned;
        at = this.#scanner.stoppedAt;
        continue;
      }
      const rest = Buffer.from(bytes.buffer, bytes.byteOffset + at, end - at);
      const lineFeed = rest.indexOf(LINE_FEED);
      const line = lineFeed < 0 ? rest : rest.subarray(0, lineFeed);
      // A line that is too long may have been cut short, so a blank start says nothing about the rest.
      if (line.length > MAX_RECORD_BYTES || !line.every(isWhitespace)) {
        tally.read++;
        this.#parseLine(line);
      }
      this.#cursor.line++;
      at += line.length + 1;
    }
  }

  #parseLine(line: Uint8Array): void {
    const parsed = this.#parser.parse(line);
    const cells = Array.isArray(parsed) ? (this.#admitFields(parsed) ?? parsed) : parsed;
    if (cells === 'skipped') {
      this.#outcome.tally.skipped++;
    } else if (cells instanceof Rejection) {
      this.#reject(line, cells);
    } else {
      this.#scanner.flush();
      const row = this.#table.rows++;
      for (const cell of cells) this.#table.column(cell).add(row, cell.value);
      this.#stored(1);
      if (this.#options.tuned ?? true) this.#scanner.learn(line, cells);
    }
  }

  #admitFields(cells: readonly Cell[]): Rejection | undefined {
    const added = new Set<string>();
    for (const { name } of cells) if (!this.#fieldNames.has(name) && this.#countsTowardsLimit(name)) added.add(name);
    if (added.size > 0 && this.#fieldNames.size + added.size > MAX_FIELDS) {
      return new Rejection('too-many-fields', `${[...added].at(-1)}: a dataset can have ${MAX_FIELDS} fields`);
    }
    for (const name of added) this.#fieldNames.add(name);
    return undefined;
  }

  /** The format's own fields are always let in, so that junk which uses up the limit cannot shut real records out. */
  #countsTowardsLimit(name: string): boolean {
    return !this.#options.format.ruleFor(name) && !isSystemName(name);
  }

  #stored(lines: number): void {
    this.#origins.add(this.#cursor, lines);
    this.#outcome.tally.stored += lines;
  }

  #reject(bytes: Uint8Array, rejection: Rejection): void {
    this.#deadLetters.add(this.#cursor, bytes, rejection);
    const { tally, examples } = this.#outcome;
    const { stream, offset, line } = this.#cursor;
    if (tally.rejected++ < EXAMPLES_KEPT) examples.push({ stream, offset, line, ...rejection });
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

function isWhitespace(byte: number): boolean {
  return byte === 0x20 || byte === 0x09 || byte === 0x0d;
}

function isBinary(bytes: Uint8Array): boolean {
  return bytes.includes(0) || !isUtf8(bytes);
}
