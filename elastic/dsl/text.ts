import { anyOf, atLeast, type Filter, NONE, splitWords } from '../../query/index.ts';
import { type Analyzer, type Field, shownName } from '../../storage/schema/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import { queryError } from '../context.ts';
import { hasValue } from './conditions.ts';

// The tests on strings, by pattern and by words, that the query DSL and Lucene strings share.

/** Matching takes time in proportion to the pattern's length, for every distinct value. */
const MAX_PATTERN_LENGTH = 1000;

/** Makes `.` match a line break too, as it does in Lucene. */
const DOT_MATCHES_ALL = '(?s)';

/** What a keyword must look like, in its cheapest form. */
export type KeywordPattern = { whole: string } | { prefix: string } | { regex: string };

export function matchesPattern(field: Field, pattern: KeywordPattern, askedToIgnoreCase = false): Filter {
  // Records may show these in another case than the one that is searched. Protocols are stored in lower case.
  const ignoreCase = askedToIgnoreCase || (field.normalizer ?? 'protocol') !== 'protocol';
  if (field.type !== 'keyword') {
    const hint = field.type === 'ip' ? '; for a network write "10.0.0.0/8"' : '';
    throw queryError(
      `prefixes and patterns need a keyword field, and [${shownName(field.name)}] is of type ${field.type}${hint}`,
    );
  }
  if ('regex' in pattern) return { kind: 'pattern', field, pattern: DOT_MATCHES_ALL + pattern.regex, ignoreCase };
  if (ignoreCase) {
    const text = 'whole' in pattern ? pattern.whole : pattern.prefix;
    checkPatternLength(text);
    return matchesPattern(field, { regex: quoteRegex(text) + ('whole' in pattern ? '' : '.*') }, true);
  }
  if ('whole' in pattern) return { kind: 'in', field, values: [pattern.whole] };
  return pattern.prefix === '' ? hasValue(field) : { kind: 'prefix', field, prefix: pattern.prefix };
}

/** `*` stands for any text and `?` for one character, unless a backslash comes before it. */
export function parseWildcard(wildcard: string): KeywordPattern {
  checkPatternLength(wildcard);
  const tokens = wildcard.match(/\\.|\*+|./gsu) ?? [];
  const isStar = (token: string) => token.startsWith('*');
  const literal = (token: string) => token.replace(/^\\(?=.)/s, '');
  const firstWild = tokens.findIndex((token) => token === '?' || isStar(token));
  if (firstWild < 0) return { whole: tokens.map(literal).join('') };
  if (firstWild === tokens.length - 1 && isStar(tokens[firstWild])) {
    return { prefix: tokens.slice(0, -1).map(literal).join('') };
  }
  const translate = (token: string) => (token === '?' ? '.' : isStar(token) ? '.*' : quoteRegex(literal(token)));
  return { regex: tokens.map(translate).join('') };
}

export function quoteRegex(text: string): string {
  return text.replace(/[\\.+*?()|[\]{}^$-]/g, '\\$&');
}

export function checkPatternLength(pattern: string): void {
  if (pattern.length <= MAX_PATTERN_LENGTH) return;
  throw illegalArgument(`a pattern may have ${MAX_PATTERN_LENGTH} characters, and this one has ${pattern.length}`);
}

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
