import type { Operation, Put } from './operation.ts';
import { toText } from './source-text.ts';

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
const NEWLINE = 0x0a;

export function packOperations(operations: readonly Operation[]): PackedOperations {
  const { length } = operations;
  const texts = operations.map((operation) => (length < MIN_LINES ? null : lineOf(operation)));
  const lines = Buffer.allocUnsafeSlow(
    texts.reduce((bytes, text) => (text === null ? bytes : bytes + Buffer.byteLength(text) + 1), 0),
  );
  const packed: PackedOperations = {
    ids: operations.map(({ id }) => id),
    lines,
    ends: new Uint32Array(length),
    creates: new Uint8Array(length),
    times: new Float64Array(length),
    conditions: new Map(),
    others: new Map(),
  };
  for (let place = 0, end = 0; place < length; place++) {
    const text = texts[place];
    if (text === null) {
      packed.others.set(place, operations[place]);
    } else {
      const { action, time, routing, expect } = operations[place] as Operation & Put;
      end += lines.write(text, end);
      lines[end++] = NEWLINE;
      packed.creates[place] = action === 'create' ? 1 : 0;
      packed.times[place] = time ?? Number.NaN;
      if (routing !== undefined || expect !== undefined) packed.conditions.set(place, { routing, expect });
    }
    packed.ends[place] = end;
  }
  return packed;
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

function lineOf(operation: Operation): string | null {
  const text = 'source' in operation && toText(operation.source);
  return typeof text === 'string' && !text.includes('\n') ? text : null;
}
