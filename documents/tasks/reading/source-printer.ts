import { findColumn, type Table } from '../../../storage/columns/table.ts';
import { recordSource } from '../../../storage/records/record.ts';
import { readPlaceholder } from '../../../storage/records/shape.ts';
import { spell } from '../../../storage/records/spelling.ts';
import { isSystemName, LITERALS, SHAPE } from '../../../storage/system-fields.ts';
import { isJsonObject, type Json, type JsonObject, printJson } from '../../../storage/values/json.ts';
import { Cells } from './cells.ts';

/** A shape as text with gaps. */
interface Template {
  gaps: { before: string; fill(): string }[];
  /** What follows the last gap, short of the closing brace. */
  rest: string;
  /** For each column, how many of its values the shape takes. */
  taken: number[];
  keys: Set<string>;
}

/**
 * Prints what `recordSource` rebuilds, several times faster: each shape is read once and each value of a dictionary
 * is printed once, and no object is made on the way.
 */
export function sourcePrinter(table: Table): (row: number) => string {
  const columns = table.columns.filter(({ name }) => !isSystemName(name)).map((column) => new Cells(column));
  const labels = columns.map(({ column }) => `${JSON.stringify(column.name)}:`);
  const [shapes, literals] = [SHAPE, LITERALS].map((field) => {
    const column = findColumn(table, field);
    return column && new Cells(column);
  });
  const templates = new Map<string, Template>();
  const repeated = columns.map(({ column }, at) =>
    columns.slice(0, at).filter((earlier) => earlier.column.name === column.name),
  );

  return (row) => {
    for (const cells of columns) cells.seek(row);
    literals?.seek(row);
    const shape = shapes?.seek(row) ? shapes.text(0) : '"{}"';
    let template = templates.get(shape);
    if (!template) {
      template = compile(JSON.parse(JSON.parse(shape)), columns, literals);
      templates.set(shape, template);
    }
    let members = '';
    for (let at = 0; at < columns.length; at++) {
      const cells = columns[at];
      const left = cells.count - template.taken[at];
      if (left === 0) continue;
      const clashes = template.keys.has(cells.column.name) || repeated[at].some(({ count }) => count > 0);
      if (left !== 1 || clashes) return printJson(recordSource(table, row));
      members += `,${labels[at]}${cells.text(cells.count - 1)}`;
    }
    if (template.keys.size === 0) return `{${members.slice(1)}}`;
    let text = '';
    for (const { before, fill } of template.gaps) text += before + fill();
    return `${text}${template.rest}${members}}`;
  };
}

function compile(shape: JsonObject, columns: Cells[], literals: Cells | undefined): Template {
  const template: Template = { gaps: [], rest: '', taken: columns.map(() => 0), keys: new Set() };
  let literalsTaken = 0;
  const isHidden = (part: Json) => typeof part === 'string' && readPlaceholder(part).mark === '-';

  function take(part: string, path: string): () => string {
    const { mark, type, spelling } = readPlaceholder(part);
    const at = columns.findIndex(({ column }) => column.name === path && column.type === type);
    const [cells, nth] = [columns[at], at < 0 ? 0 : template.taken[at]++];
    if (mark === '=') {
      const literal = literalsTaken++;
      return () => String(literals?.scalar(literal));
    }
    if (at < 0) return () => 'null';
    if (!spelling) return () => cells.text(nth);
    const value = () => (type === 'boolean' ? cells.text(nth) : cells.scalar(nth));
    return () => printJson(spell(spelling, value()));
  }

  function addValue(part: Json, path: string): void {
    if (typeof part === 'string') {
      template.gaps.push({ before: template.rest, fill: take(part, path) });
      template.rest = '';
    } else if (Array.isArray(part)) {
      template.rest += '[';
      for (const [at, item] of part.entries()) {
        if (at > 0) template.rest += ',';
        addValue(item, path);
      }
      template.rest += ']';
    } else if (isJsonObject(part)) {
      addMembers(part, `${path}.`, new Set());
      template.rest += '}';
    } else {
      template.rest += printJson(part);
    }
  }

  function addMembers(object: JsonObject, prefix: string, shown: Set<string>): void {
    template.rest += '{';
    for (const [key, part] of Object.entries(object)) {
      if (isHidden(part)) {
        take(part as string, prefix + key);
        continue;
      }
      template.rest += `${shown.size > 0 ? ',' : ''}${JSON.stringify(key)}:`;
      shown.add(key);
      addValue(part, prefix + key);
    }
  }

  addMembers(shape, '', template.keys);
  return template;
}
