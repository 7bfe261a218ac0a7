import { randomInt } from 'node:crypto';
import type { TableBuilder } from '../../../storage/columns/index.ts';
import { LITERALS, SHAPE } from '../../../storage/schema/index.ts';
import { instantiateWasm } from '../../../values/dist-files.ts';
import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { Cell } from '../flatten.ts';
import type { RecordParser } from '../record-parser.ts';
import { type Member, membersOf, splitFlatLine } from './layout.ts';
import { MemberDecoder } from './member-decoder.ts';

/** What `assembly/scanner.ts` exports. Pointers are offsets into `memory`. */
interface Kernel {
  memory: { buffer: ArrayBuffer };
  STAGED_ROWS: { value: number };
  stoppedAt: { value: number };
  allocate(size: number): number;
  freeAll(): void;
  createTokenCache(member: number, takesIntegers: boolean, seed: number): number;
  createLayoutPart(text: number, textLength: number, tokens: number, staged: number, next: number): number;
  scanLines(layout: number, start: number, limit: number, endsLine: boolean, firstRow: number): number;
  toIntegers(staged: number, count: number, integers: number): number;
}

/** The kernel calls this for a token that it has not seen, and caches the result. See `MemberDecoder.decode`. */
let decodeToken: (member: number, start: number, end: number) => number;
const exports = instantiateWasm<Kernel>('scanner', {
  'token-cache': { decodeToken: (member: number, start: number, end: number) => decodeToken(member, start, end) },
});

/**
 * Takes over this thread's one instance, whose memory is reused because fresh pages cost more than the scan.
 * A batch is decoded without a pause, so two never overlap.
 */
function claimKernel(decode: typeof decodeToken): Kernel {
  decodeToken = decode;
  exports.freeAll();
  return exports;
}

/** A few collectors with different settings may share a topic. With many more, trying each costs more than it saves. */
const MAX_LAYOUTS = 16;
/** Each key takes about 10 kB of the kernel's memory, which never shrinks. */
const MAX_KEYS = 256;
/** Input is copied to the kernel in parts that stay in the cache. A longer line is left to the general parser. */
const WINDOW_BYTES = Math.min(256 * 1024, MAX_RECORD_BYTES);

/** A member's decoder, with the addresses of its token cache and its staged values in the kernel's memory. */
interface LoadedMember {
  decoder: MemberDecoder;
  tokens: number;
  staged: number;
}

interface LineLayout {
  address: number;
  members: LoadedMember[];
  /** The code of the shape that all its documents have. Flat flows have none. */
  shape: number | undefined;
}

/** The tuned scanner. It reads lines whose layout it has learnt straight into columns, with no object per row. */
export class LineScanner {
  /** Where the line after the last one taken begins. */
  stoppedAt = 0;
  readonly #table: TableBuilder;
  readonly #parser: RecordParser;
  readonly #kernel: Kernel;
  readonly #stagedRows: number;
  readonly #integers: number;
  readonly #window: { address: number; of: Uint8Array; start: number; end: number };
  /** The layout that matched last comes first. All staged rows have that layout. */
  readonly #layouts: LineLayout[] = [];
  readonly #signatures = new Set<string>();
  readonly #members: LoadedMember[] = [];
  readonly #memberByIdentity = new Map<string, LoadedMember>();
  #staged = 0;

  constructor(table: TableBuilder, parser: RecordParser) {
    this.#table = table;
    this.#parser = parser;
    this.#kernel = claimKernel((member, start, end) => {
      const shift = this.#window.start - this.#window.address;
      return this.#members[member].decoder.decode(this.#window.of, start + shift, end + shift);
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
    const { members, shape } = this.#layouts[0];
    const firstRow = this.#table.rows;
    for (const { decoder, staged } of members) {
      const greatest = decoder.columns.length === 1 ? this.#kernel.toIntegers(staged, count, this.#integers) : -1;
      if (greatest >= 0) decoder.columns[0].addIntegers(firstRow, integers, greatest);
      else decoder.store(firstRow, new Float64Array(buffer, staged, count));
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
    const dynamicFields = cells.filter(({ name }) => !format.ruleFor(name)).map(({ name, type }) => [name, type]);
    const signature = JSON.stringify([between, dynamicFields, shape]);
    if (this.#signatures.has(signature)) return;
    this.#signatures.add(signature);

    const members = membersOf(text, this.#parser)?.map((member) => this.#loadMember(member));
    if (!members) return;
    const address = between.reduceRight((next, text, index) => {
      const { tokens = 0, staged = 0 } = members[index] ?? {};
      const bytes = Buffer.from(text);
      const textAddress = this.#kernel.allocate(bytes.length);
      this.#copyIn(bytes, textAddress);
      return this.#kernel.createLayoutPart(textAddress, bytes.length, tokens, staged, next);
    }, 0);
    const shapeCode = shape === undefined ? undefined : this.#table.column(SHAPE).slotValue(String(shape));
    this.#layouts.unshift({ address, members, shape: shapeCode });
  }

  #loadMember(member: Member): LoadedMember {
    const identity = JSON.stringify(member);
    let loaded = this.#memberByIdentity.get(identity);
    if (!loaded) {
      const columns = member.fields.map((field) => this.#table.column(field));
      const decoder = new MemberDecoder(member, columns, this.#parser);
      loaded = {
        decoder,
        tokens: this.#kernel.createTokenCache(this.#members.length, decoder.takesIntegers, randomInt(2 ** 31)),
        staged: this.#kernel.allocate(8 * this.#stagedRows),
      };
      this.#members.push(loaded);
      this.#memberByIdentity.set(identity, loaded);
    }
    return loaded;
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
