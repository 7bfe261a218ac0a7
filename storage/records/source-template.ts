import { isJsonObject, type Json, type JsonObject, printJson } from '../../values/json.ts';
import { EncodedText } from '../columns/text-writer.ts';
import type { ColumnCursor } from './column-cursor.ts';
import { readPlaceholder } from './shape.ts';
import { spell } from './spelling.ts';

/** A shape as text with gaps. */
export interface SourceTemplate {
  gaps: Gap[];
  /** What follows the last gap, short of the closing brace. */
  rest: EncodedText;
  /** For each column, how many of its values the shape takes. */
  taken: number[];
  keys: Set<string>;
}

/** It is filled with a value of the current row, as it is stored or as `special` prints it. */
interface Gap {
  before: EncodedText;
  cells: ColumnCursor | undefined;
  nth: number;
  special: (() => string) | undefined;
}

export function compileTemplate(
  shape: JsonObject,
  columns: ColumnCursor[],
  literals: ColumnCursor | undefined,
): SourceTemplate {
  const gaps: Gap[] = [];
  const taken = columns.map(() => 0);
  let text = '';
  let literalsTaken = 0;
  const isHidden = (part: Json) => typeof part === 'string' && readPlaceholder(part).mark === '-';

  function take(part: string, path: string): Omit<Gap, 'before'> {
    const { mark, type, spelling } = readPlaceholder(part);
    const at = columns.findIndex(({ column }) => column.name === path && column.type === type);
    const [cells, nth] = [columns[at], at < 0 ? 0 : taken[at]++];
    const filled = (special?: () => string) => ({ cells, nth, special });
    if (mark === '=') {
      const literal = literalsTaken++;
      return filled(() => String(literals?.scalar(literal)));
    }
    if (at < 0) return filled(() => 'null');
    if (!spelling) return filled();
    return filled(() => printJson(spell(spelling, type === 'boolean' ? cells.json(nth) : cells.scalar(nth))));
  }

  function addValue(part: Json, path: string): void {
    if (typeof part === 'string') {
      gaps.push({ before: new EncodedText(text), ...take(part, path) });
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

  /** Returns the keys that show. */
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
  return { gaps, rest: new EncodedText(text), taken, keys };
}
