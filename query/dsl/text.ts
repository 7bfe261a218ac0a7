import type { Field } from '../../storage/fields.ts';
import { splitWords } from '../filter/words.ts';
import type { Filter } from '../plan.ts';
import { anyOf, atLeast, NONE } from './logic.ts';

// The tests on a string's words that the query DSL and Lucene strings share.

/** At least `needed` of the words, in any order. */
export function hasSomeWords(field: Field, words: string[], needed: number): Filter {
  const tests = words.map((word): Filter => ({ kind: 'in', field, values: [word], byWord: true }));
  return atLeast(Math.max(1, needed), tests);
}

export function hasPhrase(field: Field, text: string): Filter {
  const words = splitWords(text);
  if (words.length === 0) return NONE;
  return words.length === 1 ? hasSomeWords(field, words, 1) : { kind: 'phrase', field, words };
}

/** People expect `term` and patterns to see a string either as a keyword or as text, so they see both. */
export function wholeOrAnyWord(whole: Filter, word = whole): Filter {
  return 'field' in word ? anyOf([whole, { ...word, byWord: true }]) : whole;
}
