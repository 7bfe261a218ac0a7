import { MAX_RECORD_BYTES } from '../../pipeline/limits.ts';
import { LineWriter } from './line-writer.ts';
import type { Operation, Put } from './operation.ts';
import { Line, toText } from './source-text.ts';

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
  /** By place: what else a put with a line says. */
  conditions: Map<number, Pick<Operation, 'routing' | 'expect'>>;
  /** By place: the operations that have no line. */
  others: Map<number, Operation>;
}

/** Fewer lines do not repay the scanner for learning their layout. */
const MIN_LINES = 32;

export function packOperations(operations: readonly Operation[]): PackedOperations {
  const { length } = operations;
  const sources = operations.map((operation) => (length < MIN_LINES ? null : lineOf(operation)));
  const lines = new LineWriter(sources.reduce((bytes, source) => bytes + sizeOf(source), 0));
  const packed: Omit<PackedOperations, 'lines'> = {
    ids: operations.map(({ id }) => id),
    ends: new Uint32Array(length),
    creates: new Uint8Array(length),
    times: new Float64Array(length),
    conditions: new Map(),
    others: new Map(),
  };
  for (let place = 0; place < length; place++) {
    const source = sources[place];
    if (source === null) {
      packed.others.set(place, withoutBytes(operations[place]));
    } else {
      const { action, time, routing, expect } = operations[place] as Operation & Put;
      if (typeof source === 'string') lines.addText(source);
      else lines.addLine(source);
      packed.creates[place] = action === 'create' ? 1 : 0;
      packed.times[place] = time ?? Number.NaN;
      if (routing !== undefined || expect !== undefined) packed.conditions.set(place, { routing, expect });
    }
    packed.ends[place] = lines.length;
  }
  return { ...packed, lines: lines.finish() };
}

export function unpackOperations(packed: PackedOperations): Operation[] {
  const lines = linesOf(packed);
  return packed.ids.map((_, place) => packed.others.get(place) ?? new LinePut(packed, lines, place));
}

export function linesOf({ lines }: PackedOperations): Buffer {
  return Buffer.from(lines.buffer, lines.byteOffset, lines.length);
}

/** A put whose source stays bytes unless it is asked for. */
export class LinePut implements Put {
  readonly action: Put['action'];
  readonly id: string | null;
  readonly time: number | undefined;
  readonly routing: Operation['routing'];
  readonly expect: Operation['expect'];
  readonly #lines: Buffer;
  readonly #start: number;
  readonly #end: number;

  constructor({ ids, ends, creates, times, conditions }: PackedOperations, lines: Buffer, place: number) {
    const condition = conditions.get(place);
    this.action = creates[place] ? 'create' : 'index';
    this.id = ids[place];
    this.time = Number.isNaN(times[place]) ? undefined : times[place];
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

function lineOf(operation: Operation): Line | string | null {
  if (!('source' in operation)) return null;
  const { source } = operation;
  if (source instanceof Line) return source.end - source.start <= MAX_RECORD_BYTES ? source : null;
  const text = toText(source);
  return typeof text === 'string' && !text.includes('\n') ? text : null;
}

/** Exact for ASCII, and otherwise too low. */
function sizeOf(source: Line | string | null): number {
  return source === null ? 0 : 1 + (typeof source === 'string' ? source.length : source.end - source.start);
}

function withoutBytes(operation: Operation): Operation {
  const hasLine = 'source' in operation && operation.source instanceof Line;
  return hasLine ? { ...operation, source: operation.source.toString() } : operation;
}
