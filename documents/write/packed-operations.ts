import { documentText, LineBytes, type RawDocument } from '../../pipeline/decode/raw-document.ts';
import { MAX_DEPTH, MAX_RECORD_BYTES } from '../../pipeline/limits.ts';
import { TextWriter } from '../../storage/columns/text-writer.ts';
import type { Json } from '../../values/json.ts';
import type { Operation, Put } from './operation.ts';

/**
 * Operations on their way to a worker thread. Thousands of objects are slow to copy between threads, so the sources
 * of puts travel as the lines of one buffer, which the worker scans as it is.
 */
export interface PackedOperations {
  ids: (string | null)[];
  lines: Uint8Array;
  /** Where each operation's line ends, after its newline. One that has no line ends where the one before it does. */
  ends: Uint32Array;
  creates: Uint8Array;
  /** NaN where there is none. */
  times: Float64Array;
  /** Most are one and the same object, which is copied once. Empty where there are none. */
  rewrites: Put['rewrite'][];
  /** By place: what else a put with a line says. */
  conditions: Map<number, Pick<Operation, 'routing' | 'expect'>>;
  /** By place: the operations that have no line. */
  others: Map<number, Operation>;
}

/** Fewer lines do not repay the scanner for learning their layout. */
const MIN_LINES = 32;
const NEWLINE = 0x0a;

/** The lines go in `room` as far as they fit. */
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
  for (let place = 0; place < length; place++) {
    const operation = operations[place];
    packed.ids.push(operation.id);
    if (length >= MIN_LINES && 'source' in operation && writeLine(lines, operation.source)) {
      const { action, time, routing, expect, rewrite } = operation;
      packed.creates[place] = action === 'create' ? 1 : 0;
      packed.times[place] = time ?? Number.NaN;
      if (rewrite) packed.rewrites[place] = rewrite;
      if (routing !== undefined || expect !== undefined) packed.conditions.set(place, { routing, expect });
    } else {
      packed.others.set(place, withoutBytes(operation));
    }
    packed.ends[place] = lines.length;
  }
  return { ...packed, lines: lines.finish() };
}

export function unpackOperations(packed: PackedOperations): Operation[] {
  const lines = linesOf(packed);
  const operations: Operation[] = [];
  for (let place = 0; place < packed.ids.length; place++) {
    operations.push(packed.others.get(place) ?? new LinePut(packed, lines, place));
  }
  return operations;
}

export function linesOf({ lines }: PackedOperations): Buffer {
  return Buffer.from(lines.buffer, lines.byteOffset, lines.length);
}

/** A put whose source stays bytes unless it is asked for. */
export class LinePut implements Put {
  readonly action: Put['action'];
  readonly id: string | null;
  readonly time: number | undefined;
  readonly rewrite: Put['rewrite'];
  readonly routing: Operation['routing'];
  readonly expect: Operation['expect'];
  readonly #lines: Buffer;
  readonly #start: number;
  readonly #end: number;

  constructor({ ids, ends, creates, times, rewrites, conditions }: PackedOperations, lines: Buffer, place: number) {
    const condition = conditions.get(place);
    this.action = creates[place] ? 'create' : 'index';
    this.id = ids[place];
    this.time = Number.isNaN(times[place]) ? undefined : times[place];
    this.rewrite = rewrites[place];
    this.routing = condition?.routing;
    this.expect = condition?.expect;
    this.#lines = lines;
    this.#start = place === 0 ? 0 : ends[place - 1];
    this.#end = ends[place] - 1;
  }

  get source(): string {
    return this.#lines.toString('utf8', this.#start, this.#end);
  }
}

/** False, with nothing written, for a source that is too long, has several lines or would change as text. */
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

/** A number such as 1e999, which is printed as null. */
function holdsInfinity(value: Json, levels = MAX_DEPTH): boolean {
  if (typeof value === 'number') return !Number.isFinite(value);
  if (typeof value !== 'object' || value === null || levels === 0) return false;
  return Object.values(value).some((item) => holdsInfinity(item, levels - 1));
}

function withoutBytes(operation: Operation): Operation {
  const hasLine = 'source' in operation && operation.source instanceof LineBytes;
  return hasLine ? { ...operation, source: operation.source.toString() } : operation;
}
