import { printJson } from '../../values/json.ts';
import type { Table } from '../columns/table.ts';
import type { TextWriter } from '../columns/text-writer.ts';
import { EncodedText } from '../columns/text-writer.ts';
import { isSystemName, LITERALS, SHAPE } from '../schema/system-fields.ts';
import { ColumnCursor } from './column-cursor.ts';
import { recordSource } from './record.ts';
import { compileTemplate, type SourceTemplate } from './source-template.ts';

const NO_SHAPE = -1;
/** Documents may each have a shape of their own. */
const MAX_TEMPLATES = 1024;
const COMMA = 0x2c;
const CLOSING_BRACE = 0x7d;

/**
 * Prints what `recordSource` rebuilds, several times faster: each shape is read once, and no object is made
 * on the way.
 */
export class SourcePrinter {
  readonly #table: Table;
  readonly #columns: ColumnCursor[];
  readonly #labels: EncodedText[];
  /** For each column, the earlier ones of the same name. */
  readonly #namesakes: ColumnCursor[][];
  readonly #shapes: ColumnCursor | undefined;
  readonly #literals: ColumnCursor | undefined;
  /** By the code of their shape. */
  readonly #templates = new Map<number, SourceTemplate>();

  constructor(table: Table) {
    const columns = table.columns.filter(({ name }) => !isSystemName(name)).map((column) => new ColumnCursor(column));
    this.#table = table;
    this.#columns = columns;
    this.#labels = columns.map(({ column }) => new EncodedText(`${JSON.stringify(column.name)}:`));
    this.#namesakes = columns.map(({ column }, at) =>
      columns.slice(0, at).filter((earlier) => earlier.column.name === column.name),
    );
    this.#shapes = ColumnCursor.of(table, SHAPE);
    this.#literals = ColumnCursor.of(table, LITERALS);
  }

  print(row: number, writer: TextWriter): void {
    for (const cells of this.#columns) cells.seek(row);
    this.#literals?.seek(row);
    const template = this.#templateOf(row);
    const start = writer.length;
    for (const { before, cells, nth, special } of template.gaps) {
      writer.encoded(before);
      if (special) writer.text(special());
      else cells?.write(nth, writer);
    }
    writer.encoded(template.rest);
    if (this.#printUntaken(template, writer)) return;
    writer.length = start;
    writer.text(printJson(recordSource(this.#table, row)));
  }

  /** Ends the record with the values that its shape leaves over. False unless each is the only one of its name. */
  #printUntaken({ taken, keys }: SourceTemplate, writer: TextWriter): boolean {
    let members = keys.size;
    for (let at = 0; at < this.#columns.length; at++) {
      const cells = this.#columns[at];
      const left = cells.count - taken[at];
      if (left === 0) continue;
      if (left !== 1 || keys.has(cells.column.name) || this.#namesakes[at].some(hasValue)) return false;
      if (members++ > 0) writer.byte(COMMA);
      writer.encoded(this.#labels[at]);
      cells.write(cells.count - 1, writer);
    }
    writer.byte(CLOSING_BRACE);
    return true;
  }

  #templateOf(row: number): SourceTemplate {
    const shapes = this.#shapes?.seek(row) ? this.#shapes : undefined;
    const code = shapes?.indexOf(0) ?? NO_SHAPE;
    let template = this.#templates.get(code);
    if (!template) {
      template = compileTemplate(shapes ? JSON.parse(String(shapes.scalar(0))) : {}, this.#columns, this.#literals);
      if (this.#templates.size === MAX_TEMPLATES) this.#templates.clear();
      this.#templates.set(code, template);
    }
    return template;
  }
}

const hasValue = ({ count }: ColumnCursor) => count > 0;
