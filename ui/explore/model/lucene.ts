import type { Value } from '../../format/names.ts';
import { type Field, isNumeric, wholeValueOf } from './fields.ts';

/** A stretch of a filter's text. */
export interface Place {
  start: number;
  end: number;
}

export interface Mistake extends Place {
  message: string;
}

/** What is being typed: a field's name, or a value if `field` is given. */
export interface Typing extends Place {
  field?: string;
  prefix: string;
}

/** Phrases, regular expressions and ranges, in which a colon follows no field. */
const LITERAL = /\\.|"(?:[^"\\]|\\.)*"?|\/(?:[^/\\]|\\.)*\/|[[{][^\]}]*[\]}]?/.source;
const NAME = /(?:[^\s+\-!():"\\]|\\.)(?:[^\s():"\\]|\\.)*/.source;
const FIELD_OR_OTHER = new RegExp(`_exists_:\\s*(${NAME})|(?![[{/])(${NAME})\\s*:|${LITERAL}`, 'dg');
const VALUE_AT_END = new RegExp(`(${NAME}):\\s*("(?:[^"\\\\]|\\\\.)*|[^\\s()"]*)$`);
/** One value after a field's name: not a group, a range or a regular expression. */
const SINGLE_VALUE = /^\s*:\s*(?:[<>]=?)?("[^"]*"|[^\s()[{/"<>^~][^\s()^~]*)/d;
const ADDRESS = /^(\d+(\.\d+){3}|[\da-f]*:[\da-f:.]+)(\/\d+)?$/i;

const unescaped = (text: string) => text.replace(/\\(.)/g, '$1');

export function fieldText(name: string): string {
  return name.replace(/[\s+!():^[\]"{}~*?\\/]|^-/g, '\\$&');
}

export function valueText(value: Value): string {
  const text = String(value);
  return /^\w[\w.-]*$/.test(text) && !/^(AND|OR|NOT)$/.test(text) ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;
}

export function fieldsIn(filter: string): (Place & { name: string })[] {
  return [...filter.matchAll(FIELD_OR_OTHER)].flatMap(({ indices }) => {
    const [start, end] = indices?.[1] ?? indices?.[2] ?? [0, 0];
    return start < end ? [{ name: unescaped(filter.slice(start, end)).replace(/\.keyword$/, ''), start, end }] : [];
  });
}

/** The filter, narrowed to the records of one group or to all others. */
export function narrowed(filter: string, by: Field[], key: (Value | null)[], keep: boolean): string {
  const tests = by.map((field, at) => {
    const value = key[at];
    if (value === null) return `NOT _exists_:${fieldText(field.name)}`;
    return `${fieldText(wholeValueOf(field))}:${valueText(value)}`;
  });
  const all = tests.join(' AND ');
  const none = tests.length > 1 ? `NOT (${all})` : `NOT ${all}`.replace(/^NOT NOT /, '');
  const before = /\bOR\b|\|\|/.test(filter) ? `(${filter.trim()})` : filter.trim();
  // A double click, or a click after one more field was added, must not repeat what the filter already says.
  const isNew = (test: string) => !isRequiredBy(before, test);
  const added = keep ? tests.filter(isNew) : [none].filter(isNew);
  return added.length > 0 ? [before, ...added].filter(Boolean).join(' AND ') : filter;
}

/** Whether the test is one of those that AND joins outside all brackets. */
function isRequiredBy(filter: string, test: string): boolean {
  const padded = ` AND ${filter} AND `;
  const at = padded.lastIndexOf(` AND ${test} AND `);
  if (at < 0) return false;
  const rest = padded.slice(at).replace(new RegExp(LITERAL, 'g'), '');
  return rest.split('(').length === rest.split(')').length;
}

export function typingAt(filter: string, caret: number): Typing {
  const before = filter.slice(0, caret);
  const end = caret + filter.slice(caret).search(/[\s()]|$/);
  const [, field, value] = VALUE_AT_END.exec(before) ?? [];
  if (field)
    return { field: unescaped(field), prefix: unescaped(value.replace(/^"/, '')), start: caret - value.length, end };
  const prefix = before.slice(before.search(/[^\s()]*$/)).replace(/^[-+!]/, '');
  return { prefix, start: caret - prefix.length, end: caret };
}

/** Weir's own complaint about the filter, if that is what an error is. */
export function syntaxMistake(error: Error | undefined): Mistake | undefined {
  const [, character, problem] =
    /^cannot parse the query .* at character (\d+): (.*)$/s.exec(error?.message ?? '') ?? [];
  if (!problem) return undefined;
  return { start: Number(character) - 1, end: Number(character), message: problem[0].toUpperCase() + problem.slice(1) };
}

/** To Weir an unknown field just matches nothing, which would look like a network without traffic. */
export function unknownField(filter: string, fields: Field[]): Mistake | undefined {
  const isKnown = (name: string) =>
    /^_|[*?]/.test(name) || fields.some((field) => `${field.name}.`.startsWith(`${name}.`));
  const unknown = fieldsIn(filter).find(({ name }) => !isKnown(name));
  return unknown && { ...unknown, message: `No record has the field “${unknown.name}”` };
}

/** So does a value that its field cannot hold, such as the names that the page puts beside ports and AS numbers. */
export function unfitValue(filter: string, fields: Field[]): Mistake | undefined {
  return fieldsIn(filter).flatMap(({ name, end }) => {
    const field = fields.find((each) => each.name === name);
    const [from, to] = SINGLE_VALUE.exec(filter.slice(end))?.indices?.[1] ?? [0, 0];
    const value = unescaped(filter.slice(end + from, end + to)).replaceAll('"', '');
    const wanted = field && value !== '' && value !== '*' && wantedInsteadOf(value, field);
    return wanted ? [{ start: end + from, end: end + to, message: `“${name}” takes ${wanted}` }] : [];
  })[0];
}

function wantedInsteadOf(value: string, field: Field): string | undefined {
  if (isNumeric(field) && Number.isNaN(Number(value))) return 'a number';
  if (field.type === 'ip' && !ADDRESS.test(value)) return 'an address, or a network such as "10.0.0.0/8"';
  return undefined;
}
