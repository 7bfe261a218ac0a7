import { isJsonObject, type Json, type JsonObject, printJson } from '../../values/json.ts';
import type { Table } from '../columns/table.ts';
import { EncodedText, type TextWriter } from '../columns/text-writer.ts';
import { isSystemName, LITERALS, SHAPE } from '../schema/system-fields.ts';
import { ColumnCursor } from './column-cursor.ts';
import { recordSource } from './record.ts';
import { readPlaceholder } from './shape.ts';
import { spell } from './spelling.ts';

const NO_SHAPE = -1;
/** The cache of templates is bounded, because every document may have a shape of its own. */
const MAX_TEMPLATES = 1024;
const COMMA = 0x2c;
const CLOSING_BRACE = 0x7d;

/** Prints what `recordSource` rebuilds, several times faster: each shape is compiled once, and no object is made. */
export class SourcePrinter {
  readonly #table: Table;
  readonly #columns: ColumnCursor[];
  readonly #labels: EncodedText[];
  /** For each column, the earlier ones of the same name. */
  readonly #sameNamed: ColumnCursor[][];
  readonly #shapes: ColumnCursor | undefined;
  readonly #literals: ColumnCursor | undefined;
  /** Templates by the dictionary code of their shape. */
  readonly #templates = new Map<number, SourceTemplate>();

  constructor(table: Table) {
    const columns = table.columns.filter(({ name }) => !isSystemName(name)).map((column) => new ColumnCursor(column));
    this.#table = table;
    this.#columns = columns;
    this.#labels = columns.map(({ column }) => new EncodedText(`${JSON.stringify(column.name)}:`));
    this.#sameNamed = columns.map(({ column }, at) =>
      columns.slice(0, at).filter((earlier) => earlier.column.name === column.name),
    );
    this.#shapes = ColumnCursor.of(table, SHAPE);
    this.#literals = ColumnCursor.of(table, LITERALS);
  }

  print(row: number, writer: TextWriter): void {
    for (const cursor of this.#columns) cursor.seek(row);
    this.#literals?.seek(row);
    const template = this.#templateOf(row);
    const start = writer.length;
    for (const { before, cursor, nth, print } of template.holes) {
      writer.encoded(before);
      if (print) writer.text(print());
      else cursor?.write(nth, writer);
    }
    writer.encoded(template.rest);
    if (this.#printRemaining(template, writer)) return;
    writer.length = start;
    writer.text(printJson(recordSource(this.#table, row)));
  }

  /** Prints the values that the shape does not take, and the closing brace. False if a name would be repeated. */
  #printRemaining({ taken, keys }: SourceTemplate, writer: TextWriter): boolean {
    let members = keys.size;
    for (let at = 0; at < this.#columns.length; at++) {
      const cursor = this.#columns[at];
      const left = cursor.count - taken[at];
      if (left === 0) continue;
      if (left !== 1 || keys.has(cursor.column.name) || this.#sameNamed[at].some(hasValue)) return false;
      if (members++ > 0) writer.byte(COMMA);
      writer.encoded(this.#labels[at]);
      cursor.write(cursor.count - 1, writer);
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

/** A shape compiled to JSON text with a hole for each value. */
interface SourceTemplate {
  holes: Hole[];
  /** The text after the last hole, without the closing brace. */
  rest: EncodedText;
  /** For each column, how many of its values the shape takes. */
  taken: number[];
  keys: Set<string>;
}

/** A hole takes a value of the current row, as it is stored or, if `print` is set, as that prints it. */
interface Hole {
  before: EncodedText;
  cursor: ColumnCursor | undefined;
  nth: number;
  print: (() => string) | undefined;
}

function compileTemplate(
  shape: JsonObject,
  columns: ColumnCursor[],
  literals: ColumnCursor | undefined,
): SourceTemplate {
  const holes: Hole[] = [];
  const taken = columns.map(() => 0);
  let text = '';
  let literalsTaken = 0;
  const isHidden = (part: Json) => typeof part === 'string' && readPlaceholder(part).mark === '-';

  function take(part: string, path: string): Omit<Hole, 'before'> {
    const { mark, type, spelling } = readPlaceholder(part);
    const at = columns.findIndex(({ column }) => column.name === path && column.type === type);
    const [cursor, nth] = [columns[at], at < 0 ? 0 : taken[at]++];
    const filled = (print?: () => string) => ({ cursor, nth, print });
    if (mark === '=') {
      const literal = literalsTaken++;
      return filled(() => String(literals?.scalar(literal)));
    }
    if (at < 0) return filled(() => 'null');
    if (!spelling) return filled();
    return filled(() => printJson(spell(spelling, type === 'boolean' ? cursor.json(nth) : cursor.scalar(nth))));
  }

  function addValue(part: Json, path: string): void {
    if (typeof part === 'string') {
      holes.push({ before: new EncodedText(text), ...take(part, path) });
      text = '';
    } else if (Array.isArray(part)) {
      text += '[';
      for (const [at, item] of part.entries()) {
        if (at > 0) text += ',';
        addValue(item, path);
      }
      text += ']';
    } else if (isJsonObject(part)) {
      addMembers(part, `${path}.`);
      text += '}';
    } else {
      text += printJson(part);
    }
  }

  /** Returns the keys that are not hidden. */
  function addMembers(object: JsonObject, prefix: string): Set<string> {
    const shown = new Set<string>();
    text += '{';
    for (const [key, part] of Object.entries(object)) {
      if (isHidden(part)) {
        take(part as string, prefix + key);
        continue;
      }
      text += `${shown.size > 0 ? ',' : ''}${JSON.stringify(key)}:`;
      shown.add(key);
      addValue(part, prefix + key);
    }
    return shown;
  }

  const keys = addMembers(shape, '');
  return { holes, rest: new EncodedText(text), taken, keys };
}
