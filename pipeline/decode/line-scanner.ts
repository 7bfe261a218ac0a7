import type { TableBuilder } from '../../storage/columns/table.ts';
import { MAX_RECORD_BYTES } from '../limits.ts';
import type { Cell } from './flatten.ts';
import { LineLayout, STAGED_ROWS } from './line-layout.ts';
import type { RecordParser } from './record-parser.ts';
import { Slot } from './slot.ts';

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
/** A few collectors with different settings may share a topic. With many more, trying each costs more than it saves. */
const MAX_LAYOUTS = 16;

/** The text before a value, with the key in it, and then the value, if it is neither an object nor an array. */
const MEMBER = /([ \t]*[{,][ \t]*"([^"\\]*)"[ \t]*:[ \t]*)(?:"[^"\\]*"|[^\s",{}[\]]+)/gy;

/** The tuned path: reads lines that look like one it has been shown, from bytes to columns, with no object made. */
export class LineScanner {
  readonly #table: TableBuilder;
  readonly #parser: RecordParser;
  /** The one that matched last comes first. All staged rows are in it. */
  readonly #layouts: LineLayout[] = [];
  readonly #signatures = new Set<string>();
  readonly #slots = new Map<string, Slot>();
  #staged = 0;

  constructor(table: TableBuilder, parser: RecordParser) {
    this.#table = table;
    this.#parser = parser;
  }

  /** Takes the line at `start` as the next row and returns where the line after it begins, or returns -1. */
  scan(bytes: Uint8Array, view: DataView, start: number, end: number): number {
    const layouts = this.#layouts;
    const limit = Math.min(end, start + MAX_RECORD_BYTES - 1);
    if (this.#staged === STAGED_ROWS) this.flush();
    for (let index = 0; index < layouts.length; index++) {
      if (index === 1) this.flush();
      let at = layouts[index].scan(bytes, view, start, limit, this.#staged);
      if (at < 0) continue;
      if (at < end && bytes[at] === CARRIAGE_RETURN) at++;
      if (at < end && bytes[at++] !== LINE_FEED) continue;
      if (index > 0) layouts.unshift(...layouts.splice(index, 1));
      this.#staged++;
      return at;
    }
    return -1;
  }

  /** Moves the staged rows to the table. It must be called before anyone else adds a row. */
  flush(): void {
    if (this.#staged === 0) return;
    const { slots, staged } = this.#layouts[0];
    for (const [index, { column }] of slots.entries())
      column?.addRun(this.#table.rows, staged, index * STAGED_ROWS, this.#staged);
    this.#table.rows += this.#staged;
    this.#staged = 0;
  }

  /** Learns the layout of a line that the general parser made these cells of, if it is flat. */
  learn(line: Uint8Array, cells: readonly Cell[]): void {
    if (this.#layouts.length === MAX_LAYOUTS) return;
    const text = Buffer.from(line.buffer, line.byteOffset, line.length).toString().replace(/\r$/, '');
    const members = [...text.matchAll(MEMBER)];
    const ending = text.slice(members.reduce((length, [member]) => length + member.length, 0));
    const keys = members.map((member) => member[2]);
    if (!/^[ \t]*}[ \t]*$/.test(ending) || new Set(keys).size < keys.length) return;

    const between = [...members.map((member) => member[1]), ending];
    const types = keys.map(
      (key) => this.#parser.format.ruleFor(key)?.type ?? cells.find(({ name }) => name === key)?.type,
    );
    const signature = JSON.stringify([between, types]);
    if (this.#signatures.has(signature)) return;
    this.#signatures.add(signature);
    const slots = keys.map((name, index) => {
      const type = types[index];
      const slot =
        this.#slots.get(`${type} ${name}`) ??
        new Slot(name, type ? this.#table.column({ name, type }) : null, this.#parser);
      this.#slots.set(`${type} ${name}`, slot);
      return slot;
    });
    this.#layouts.unshift(
      new LineLayout(
        between.map((part) => Buffer.from(part)),
        slots,
      ),
    );
  }
}
