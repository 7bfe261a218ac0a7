import { documentText, LineBytes, MAX_DEPTH, MAX_RECORD_BYTES, type RawDocument } from '../../pipeline/index.ts';
import { TextWriter } from '../../storage/columns/index.ts';
import type { Json } from '../../values/json.ts';
import type { Operation, PutOperation, WriteResult } from './operation.ts';

/**
 * Operations on their way to a worker thread. Thousands of objects are slow to copy between threads, so the sources
 * of puts travel as the lines of one buffer, which the worker scans as it is.
 */
export interface PackedOperations {
  ids: (string | null)[];
  lines: Uint8Array;
  /** Where each operation's line ends, after its newline. An operation without a line repeats the previous end. */
  ends: Uint32Array;
  creates: Uint8Array;
  /** Each put's default time, or NaN. */
  times: Float64Array;
  /** A sparse array. Most operations share one object, which is copied only once. */
  rewrites: PutOperation['rewrite'][];
  /** By position: the routing and condition of the puts that have a line. */
  conditions: Map<number, Pick<Operation, 'routing' | 'expect'>>;
  /** By position: the operations that have no line. */
  others: Map<number, Operation>;
}

/** For fewer lines, the scanner's cost of learning their layout does not pay off. */
const MIN_LINES = 32;
const NEWLINE = 0x0a;

/** `room` is a spare buffer for the lines. A larger one is allocated if they do not fit. */
export function packOperations(operations: readonly Operation[], room = new ArrayBuffer(0)): PackedOperations {
  const { length } = operations;
  const lines = new TextWriter(room);
  const packed: Omit<PackedOperations, 'lines'> = {
    ids: [],
    ends: new Uint32Array(length),
    creates: new Uint8Array(length),
    times: new Float64Array(length),
    rewrites: [],
    conditions: new Map(),
    others: new Map(),
  };
  for (let index = 0; index < length; index++) {
    const operation = operations[index];
    packed.ids.push(operation.id);
    if (length >= MIN_LINES && 'source' in operation && writeLine(lines, operation.source)) {
      const { action, time, routing, expect, rewrite } = operation;
      packed.creates[index] = action === 'create' ? 1 : 0;
      packed.times[index] = time ?? Number.NaN;
      if (rewrite) packed.rewrites[index] = rewrite;
      if (routing !== undefined || expect !== undefined) packed.conditions.set(index, { routing, expect });
    } else {
      packed.others.set(index, withoutBytes(operation));
    }
    packed.ends[index] = lines.length;
  }
  return { ...packed, lines: lines.finish() };
}

export function unpackOperations(packed: PackedOperations): Operation[] {
  const lines = linesOf(packed);
  const operations: Operation[] = [];
  for (let index = 0; index < packed.ids.length; index++) {
    operations.push(packed.others.get(index) ?? new LinePut(packed, lines, index));
  }
  return operations;
}

export function linesOf({ lines }: PackedOperations): Buffer {
  return Buffer.from(lines.buffer, lines.byteOffset, lines.length);
}

/** A put whose source stays bytes unless it is asked for. */
export class LinePut implements PutOperation {
  readonly action: PutOperation['action'];
  readonly id: string | null;
  readonly time: number | undefined;
  readonly rewrite: PutOperation['rewrite'];
  readonly routing: Operation['routing'];
  readonly expect: Operation['expect'];
  readonly #lines: Buffer;
  readonly #start: number;
  readonly #end: number;

  constructor({ ids, ends, creates, times, rewrites, conditions }: PackedOperations, lines: Buffer, index: number) {
    const condition = conditions.get(index);
    this.action = creates[index] ? 'create' : 'index';
    this.id = ids[index];
    this.time = Number.isNaN(times[index]) ? undefined : times[index];
    this.rewrite = rewrites[index];
    this.routing = condition?.routing;
    this.expect = condition?.expect;
    this.#lines = lines;
    this.#start = index === 0 ? 0 : ends[index - 1];
    this.#end = ends[index] - 1;
  }

  get source(): string {
    return this.#lines.toString('utf8', this.#start, this.#end);
  }
}

/** Returns false, and writes nothing, if the source is too long, has several lines or would change as text. */
function writeLine(lines: TextWriter, source: RawDocument): boolean {
  if (source instanceof LineBytes) {
    if (source.end - source.start > MAX_RECORD_BYTES) return false;
    lines.copy(source.bytes, source.start, source.end);
  } else {
    const text = documentText(source);
    if (typeof text !== 'string' || text.includes('\n')) return false;
    if (typeof source !== 'string' && text.includes('null') && holdsInfinity(source)) return false;
    lines.text(text);
  }
  lines.byte(NEWLINE);
  return true;
}

/** True if the value holds a number such as 1e999, which JSON prints as null. */
function holdsInfinity(value: Json, levels = MAX_DEPTH): boolean {
  if (typeof value === 'number') return !Number.isFinite(value);
  if (typeof value !== 'object' || value === null || levels === 0) return false;
  return Object.values(value).some((item) => holdsInfinity(item, levels - 1));
}

function withoutBytes(operation: Operation): Operation {
  const hasLine = 'source' in operation && operation.source instanceof LineBytes;
  return hasLine ? { ...operation, source: operation.source.toString() } : operation;
}

/** Results on their way back from a worker thread, in a form that is quick to copy. */
export interface PackedResults {
  /** Three numbers for each result: its index in `RESULTS`, its version and its sequence number. */
  numbers: Float64Array;
  /** The ids assigned to the operations that had none, in order. */
  newIds: string[];
  /** By position: the results that three numbers cannot describe. */
  others: Map<number, WriteResult>;
}

const RESULTS = ['created', 'updated', 'deleted', 'not_found', 'noop'] as const;

export function packResults(results: readonly WriteResult[], operations: readonly Operation[]): PackedResults {
  const packed: PackedResults = { numbers: new Float64Array(3 * results.length), newIds: [], others: new Map() };
  for (let index = 0; index < results.length; index++) {
    const result = results[index];
    if ('error' in result || result.source || typeof result.version === 'bigint') {
      packed.others.set(index, result);
      continue;
    }
    packed.numbers[3 * index] = RESULTS.indexOf(result.result);
    packed.numbers[3 * index + 1] = result.version;
    packed.numbers[3 * index + 2] = result.seqNo;
    if (operations[index].id === null) packed.newIds.push(result.id);
  }
  return packed;
}

export function unpackResults({ numbers, newIds, others }: PackedResults, operations: readonly Operation[]) {
  const results: WriteResult[] = [];
  for (let index = 0, nextNewId = 0; index < operations.length; index++) {
    results.push(
      others.get(index) ?? {
        id: operations[index].id ?? newIds[nextNewId++],
        result: RESULTS[numbers[3 * index]],
        version: numbers[3 * index + 1],
        seqNo: numbers[3 * index + 2],
      },
    );
  }
  return results;
}
