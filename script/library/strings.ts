import { fail } from '../errors.ts';
import type { StepBudget } from '../limits.ts';
import { join } from '../types/text.ts';
import { asInt, asString, type Value } from '../types/values.ts';
import type { Methods } from './signatures.ts';

/** `findMethod` has spent the steps for one pass over the text already. */
export const STRING_METHODS: Methods<string> = {
  'length/0': (text) => text.length,
  'isEmpty/0': (text) => text === '',
  'toLowerCase/0': (text) => text.toLowerCase(),
  'toUpperCase/0': (text) => text.toUpperCase(),
  'trim/0': trim,
  'hashCode/0': hashCode,
  'startsWith/1': (text, [part]) => text.startsWith(asString(part)),
  'endsWith/1': (text, [part]) => text.endsWith(asString(part)),
  'contains/1': (text, [part], budget) => text.includes(searchTerm(part, text, budget)),
  'indexOf/1': (text, [part], budget) => text.indexOf(searchTerm(part, text, budget)),
  'indexOf/2': (text, [part, from], budget) => text.indexOf(searchTerm(part, text, budget), asInt(from)),
  'lastIndexOf/1': (text, [part], budget) => text.lastIndexOf(searchTerm(part, text, budget)),
  'substring/1': (text, [start]) => substring(text, asInt(start), text.length),
  'substring/2': (text, [start, end]) => substring(text, asInt(start), asInt(end)),
  'concat/1': (text, [tail], budget) => join([text, asString(tail)], '', budget),
  'compareTo/1': (text, [other]) => compareText(text, asString(other)),
  'equalsIgnoreCase/1': (text, [other]) =>
    other !== null && text.length === asString(other).length && text.toLowerCase() === asString(other).toLowerCase(),
  'replace/2': (text, [part, replacement], budget) => {
    const pieces = split(text, part, budget);
    return join(part === '' ? ['', ...pieces, ''] : pieces, asString(replacement), budget);
  },
  'splitOnToken/1': (text, [token], budget) => (token === '' ? [text] : split(text, token, budget)),
};

/** Spends the steps for the worst case, in which a search compares all of `part` at every place of the text. */
function searchTerm(part: Value, text: string, budget: StepBudget): string {
  const needle = asString(part);
  budget.spendOnScan(Math.max(0, text.length - needle.length) * Math.floor(needle.length / 8));
  return needle;
}

function split(text: string, separator: Value, budget: StepBudget): string[] {
  const pieces = text.split(searchTerm(separator, text, budget));
  budget.spendOnItems(0, pieces.length);
  return pieces;
}

function substring(text: string, start: number, end: number): string {
  if (start < 0 || start > end || end > text.length) fail(`${start} to ${end} is outside a length of ${text.length}`);
  return text.slice(start, end);
}

/** Java trims spaces and control characters, and no other white space. */
function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text[start] <= ' ') start++;
  while (start < end && text[end - 1] <= ' ') end--;
  return text.slice(start, end);
}

function hashCode(text: string): number {
  let hash = 0;
  for (let index = 0; index < text.length; index++) hash = (Math.imul(hash, 31) + text.charCodeAt(index)) | 0;
  return hash;
}

export function compareText(left: string, right: string): number {
  for (let index = 0; index < left.length && index < right.length; index++) {
    const difference = left.charCodeAt(index) - right.charCodeAt(index);
    if (difference !== 0) return difference;
  }
  return left.length - right.length;
}
