import { randomInt } from 'node:crypto';
import type { TableBuilder } from '../../../storage/columns/table.ts';
import { LITERALS, SHAPE } from '../../../storage/schema/system-fields.ts';
import { instantiateWasm } from '../../../values/dist-files.ts';
import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { Cell } from '../flatten.ts';
import type { RecordParser } from '../record-parser.ts';
import { type Member, membersOf, splitFlatLine } from './layout.ts';
import { Slot } from './member-decoder.ts';

/** What `assembly/scanner.ts` exports. Numbers that name a place are addresses in `memory`. */
interface Exports {
  memory: { buffer: ArrayBuffer };
  STAGED_ROWS: { value: number };
  stoppedAt: { value: number };
  allocate(size: number): number;
  freeAll(): void;
  createTokenMemory(slot: number, takesIntegers: boolean, seed: number): number;
  createStep(text: number, textLength: number, tokens: number, staged: number, next: number): number;
  scanLines(layout: number, start: number, limit: number, endsLine: boolean, firstRow: number): number;
  toIntegers(staged: number, count: number, integers: number): number;
}

export type Kernel = Readonly<Exports>;

/** What the token in `[start, end)` means to a slot: a number, NaN for no value, or Infinity to give the line up. */
export type Learn = (slot: number, start: number, end: number) => number;

let learn: Learn;
const exports = instantiateWasm<Exports>('scanner', {
  'token-memory': { learn: (slot: number, start: number, end: number) => learn(slot, start, end) },
});

/**
 * Takes over this thread's one instance, whose memory is reused because fresh pages cost more than the scan.
 * A batch is decoded without a pause, so two never overlap.
 */
export function claimKernel(teacher: Learn): Kernel {
  learn = teacher;
  exports.freeAll();
  return exports;
}

/** A few collectors with different settings may share a topic. With many more, trying each costs more than it saves. */
const MAX_LAYOUTS = 16;
/** Each key takes about 10 kB of the kernel's memory, which never shrinks. */
const MAX_KEYS = 256;
/** Input is copied to the kernel in parts that stay in the cache. A longer line is left to the general parser. */
const WINDOW_BYTES = Math.min(256 * 1024, MAX_RECORD_BYTES);

/** A slot with its places in the kernel's memory. */
interface PlacedSlot {
  slot: Slot;
  tokens: number;
  staged: number;
}

interface Layout {
  address: number;
  slots: PlacedSlot[];
  /** The code of the shape that all its documents have. Flat flows have none. */
  shape: number | undefined;
}

/** The tuned path: reads lines that look like one it has been shown, from bytes to columns, with no object made. */
export class LineScanner {
  /** Where the line after the last one taken begins. */
  stoppedAt = 0;
  readonly #table: TableBuilder;
  readonly #parser: RecordParser;
  readonly #kernel: Kernel;
  readonly #stagedRows: number;
  readonly #integers: number;
  readonly #window: { address: number; of: Uint8Array; start: number; end: number };
  /** The one that matched last comes first. All staged rows are in it. */
  readonly #layouts: Layout[] = [];
  readonly #signatures = new Set<string>();
  readonly #slots: PlacedSlot[] = [];
  readonly #slotOfMember = new Map<string, PlacedSlot>();
  #staged = 0;

  constructor(table: TableBuilder, parser: RecordParser) {
    this.#table = table;
    this.#parser = parser;
    this.#kernel = claimKernel((slot, start, end) => {
      const shift = this.#window.start - this.#window.address;
      return this.#slots[slot].slot.meaningOf(this.#window.of, start + shift, end + shift);
    });
    this.#stagedRows = this.#kernel.STAGED_ROWS.value;
    this.#integers = this.#kernel.allocate(4 * this.#stagedRows);
    this.#window = { address: this.#kernel.allocate(WINDOW_BYTES), of: new Uint8Array(0), start: 0, end: 0 };
  }

  /** Takes lines from `start` on as the next rows, and returns how many. It may stop early; 0 means that it cannot. */
  scan(bytes: Uint8Array, start: number, end: number): number {
    const layouts = this.#layouts;
    if (layouts.length === 0) return 0;
    const window = this.#moveWindow(bytes, start, end);
    const shift = window.address - window.start;
    const limit = Math.min(end, window.end);
    if (this.#staged === this.#stagedRows) this.flush();
    for (let index = 0; index < layouts.length; index++) {
      if (index === 1) this.flush();
      const lines = this.#kernel.scanLines(
        layouts[index].address,
        start + shift,
        limit + shift,
        limit === end,
        this.#staged,
      );
      if (lines === 0) continue;
      if (index > 0) layouts.unshift(...layouts.splice(index, 1));
      this.#staged += lines;
      this.stoppedAt = this.#kernel.stoppedAt.value - shift;
      return lines;
    }
    return 0;
  }

  /** Moves the staged rows to the table. It must be called before anyone else adds a row. */
  flush(): void {
    const count = this.#staged;
    if (count === 0) return;
    const { buffer } = this.#kernel.memory;
    const integers = new Uint32Array(buffer, this.#integers, count);
    const { slots, shape } = this.#layouts[0];
    const firstRow = this.#table.rows;
    for (const { slot, staged } of slots) {
      const greatest = slot.columns.length === 1 ? this.#kernel.toIntegers(staged, count, this.#integers) : -1;
      if (greatest >= 0) slot.columns[0].addIntegers(firstRow, integers, greatest);
      else slot.store(firstRow, new Float64Array(buffer, staged, count));
    }
    if (shape !== undefined) this.#table.column(SHAPE).addRun(firstRow, count, shape);
    this.#table.rows += count;
    this.#staged = 0;
  }

  /** Learns the layout of a line that the general parser made these cells of, if it is flat. */
  learn(line: Uint8Array, cells: readonly Cell[]): void {
    const { format } = this.#parser;
    const shape = cells.find(({ name }) => name === SHAPE.name)?.value;
    if (this.#layouts.length >= MAX_LAYOUTS || (shape !== undefined && !format.verbatim)) return;
    const text = !cells.some(({ name }) => name === LITERALS.name) && splitFlatLine(line);
    if (!text || text.keys.length > MAX_KEYS) return;
    const { between } = text;
    const unruled = cells.filter(({ name }) => !format.ruleFor(name)).map(({ name, type }) => [name, type]);
    const signature = JSON.stringify([between, unruled, shape]);
    if (this.#signatures.has(signature)) return;
    this.#signatures.add(signature);

    const slots = membersOf(text, this.#parser)?.map((member) => this.#slotFor(member));
    if (!slots) return;
    const address = between.reduceRight((next, text, index) => {
      const { tokens = 0, staged = 0 } = slots[index] ?? {};
      const bytes = Buffer.from(text);
      const place = this.#kernel.allocate(bytes.length);
      this.#copyIn(bytes, place);
      return this.#kernel.createStep(place, bytes.length, tokens, staged, next);
    }, 0);
    const shapeCode = shape === undefined ? undefined : this.#table.column(SHAPE).slotValue(String(shape));
    this.#layouts.unshift({ address, slots, shape: shapeCode });
  }

  #slotFor(member: Member): PlacedSlot {
    const identity = JSON.stringify(member);
    let placed = this.#slotOfMember.get(identity);
    if (!placed) {
      const columns = member.fields.map((field) => this.#table.column(field));
      const slot = new Slot(member, columns, this.#parser);
      placed = {
        slot,
        tokens: this.#kernel.createTokenMemory(this.#slots.length, slot.takesIntegers, randomInt(2 ** 31)),
        staged: this.#kernel.allocate(8 * this.#stagedRows),
      };
      this.#slots.push(placed);
      this.#slotOfMember.set(identity, placed);
    }
    return placed;
  }

  /** Makes the kernel see the bytes from `start` on: up to `end`, or at least a sixteenth of a window. */
  #moveWindow(bytes: Uint8Array, start: number, end: number) {
    const window = this.#window;
    if (window.of !== bytes || start < window.start || Math.min(end, start + WINDOW_BYTES / 16) > window.end) {
      window.of = bytes;
      window.start = start;
      window.end = Math.min(bytes.length, start + WINDOW_BYTES);
      this.#copyIn(bytes.subarray(start, window.end), window.address);
    }
    return window;
  }

  #copyIn(bytes: Uint8Array, address: number): void {
    // `fill` is a plain memcpy, where `set` and `copy` take shared memory a word or even a byte at a time.
    Buffer.from(this.#kernel.memory.buffer, address, bytes.length).fill(bytes);
  }
}
