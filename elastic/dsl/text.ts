import { anyOf, atLeast, NONE } from '../../query/filter/logic.ts';
import { splitWords } from '../../query/filter/words.ts';
import type { Filter } from '../../query/plan.ts';
import type { Field } from '../../storage/schema/field.ts';
import type { Analyzer } from '../../storage/schema/property.ts';

// The tests on a string's words that the query DSL and Lucene strings share.

/** At least `needed` of the words, in any order. */
export function hasSomeWords(field: Field, analyzer: Analyzer, words: string[], needed: number): Filter {
  const tests = words.map((word): Filter => ({ kind: 'in', field, values: [word], byWord: analyzer }));
  return atLeast(Math.max(1, needed), tests);
}

export function hasPhrase(field: Field, analyzer: Analyzer, text: string): Filter {
  const words = splitWords(text, analyzer);
  if (words.length === 0) return NONE;
  return words.length === 1 ? hasSomeWords(field, analyzer, words, 1) : { kind: 'phrase', field, words, analyzer };
}

/** People expect `term` and patterns to see a string either as a keyword or as text, so they see both. */
export function wholeOrAnyWord(analyzer: Analyzer, whole: Filter, word = whole): Filter {
  return 'field' in word ? anyOf([whole, { ...word, byWord: analyzer }]) : whole;
}
