import type { Value } from '../../format/names.ts';
import { ReplyError } from '../../weir/client.ts';
import type { TextSpan } from '../../weir/replies.ts';
import { type Field, wholeValueOf } from './fields.ts';

export interface Mistake extends TextSpan {
  message: string;
}

/** What is being typed: a field's name, or a value if `field` is given. */
export interface TypedWord extends TextSpan {
  field?: string;
  prefix: string;
}

/** Phrases, regular expressions and ranges, whose brackets do not group. */
const LITERAL = /\\.|"(?:[^"\\]|\\.)*"?|\/(?:[^/\\]|\\.)*\/|[[{][^\]}]*[\]}]?/.source;
const NAME = /(?:[^\s+\-!():"\\]|\\.)(?:[^\s():"\\]|\\.)*/.source;
const VALUE_AT_END = new RegExp(`(${NAME}):\\s*("(?:[^"\\\\]|\\\\.)*|[^\\s()"]*)$`);

const unescaped = (text: string) => text.replace(/\\(.)/g, '$1');

export function fieldText(name: string): string {
  return name.replace(/[\s+!():^[\]"{}~*?\\/]|^-/g, '\\$&');
}

export function valueText(value: Value): string {
  const text = String(value);
  return /^\w[\w.-]*$/.test(text) && !/^(AND|OR|NOT)$/.test(text) ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;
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

export function typedWordAt(filter: string, caret: number): TypedWord {
  const before = filter.slice(0, caret);
  const end = caret + filter.slice(caret).search(/[\s()]|$/);
  const [, field, value] = VALUE_AT_END.exec(before) ?? [];
  if (field)
    return { field: unescaped(field), prefix: unescaped(value.replace(/^"/, '')), start: caret - value.length, end };
  const prefix = before.slice(before.search(/[^\s()]*$/)).replace(/^[-+!]/, '');
  return { prefix, start: caret - prefix.length, end: caret };
}

/** The mistake in the filter, if that is what an error is about. */
export function mistakeIn(error: Error | undefined): Mistake | undefined {
  if (!(error instanceof ReplyError && error.details.position)) return undefined;
  const { position, problem } = error.details;
  return { ...position, message: problem ? problem[0].toUpperCase() + problem.slice(1) : error.message };
}
