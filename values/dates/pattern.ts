import { illegalArgument } from '../errors.ts';
import { type DateParts, type PatternField, patternField, type ZonedTime } from './pattern-letters.ts';

/** Literal text, a field, or an optional section in square brackets. */
type Element = string | PatternField | Element[];
export type Pattern = Element[];

/** Bounds the nesting of optional sections, and the work of printing one key. */
const MAX_PATTERN_LENGTH = 200;

/** Compiles a Java date pattern such as `yyyy-MM-dd['T'HH:mm]`. */
export function compilePattern(source: string): Pattern {
  const invalid = (problem: string) =>
    illegalArgument(`[${source}] is not a known date format or a pattern: ${problem}`);
  if (source === '') throw invalid('it is empty');
  if (source.length > MAX_PATTERN_LENGTH) throw invalid(`it is longer than ${MAX_PATTERN_LENGTH} characters`);

  const open: Pattern[] = [[]];
  for (const [token, letter, quoted] of source.matchAll(/([A-Za-z])\1*|'((?:[^']|'')*)'|./gs)) {
    const section = open[open.length - 1];
    if (letter) {
      const field = patternField(letter, token.length);
      if (!field) throw invalid(`the letter [${letter}] is not supported`);
      section.push(field);
    } else if (token === '[') {
      const optional: Pattern = [];
      section.push(optional);
      open.push(optional);
    } else if (token === ']') {
      if (open.length === 1) throw invalid('a bracket closes that was not opened');
      open.pop();
    } else if (token === "'") {
      throw invalid('a quote is not closed');
    } else {
      section.push(quoted === undefined ? token : quoted.replaceAll("''", "'") || "'");
    }
  }
  return open[0];
}

export function printPattern(pattern: Pattern, time: ZonedTime): string {
  let text = '';
  for (const element of pattern) {
    if (typeof element === 'string') text += element;
    else text += Array.isArray(element) ? printPattern(element, time) : element.print(time);
  }
  return text;
}

/** Undefined unless the whole text follows the pattern. */
export function readPattern(pattern: Pattern, text: string): DateParts | undefined {
  const read = readSection(pattern, text, 0);
  return read?.end === text.length ? read.parts : undefined;
}

/** Like Java's parser this never backtracks, so no pattern can make it slow. */
function readSection(section: Pattern, text: string, start: number): { parts: DateParts; end: number } | undefined {
  const parts: DateParts = {};
  let end = start;
  for (const element of section) {
    if (typeof element === 'string') {
      if (!text.startsWith(element, end)) return undefined;
      end += element.length;
    } else if (Array.isArray(element)) {
      const optional = readSection(element, text, end);
      Object.assign(parts, optional?.parts);
      end = optional?.end ?? end;
    } else {
      element.syntax.lastIndex = end;
      const match = element.syntax.exec(text);
      const read = match && element.read(match[0]);
      if (!read) return undefined;
      Object.assign(parts, read);
      end += match[0].length;
    }
  }
  return { parts, end };
}
