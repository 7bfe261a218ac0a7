import type { Analyzer } from '../../storage/schema/index.ts';

const IDEOGRAPH = String.raw`\p{Script=Han}\p{Script=Hiragana}`;
const PART = String.raw`(?:(?![${IDEOGRAPH}])[\p{L}\p{M}\p{N}_])+`;
/** Some punctuation stays inside a word when it has letters, or digits, on both sides: `example.com`, `1,000.5`. */
const JOINT = String.raw`(?:(?<=[\p{L}\p{M}])[.:'’](?=\p{L})|(?<=\p{N})[.,;'’](?=\p{N}))`;
const WORD = new RegExp(String.raw`[${IDEOGRAPH}]|\p{Emoji_Presentation}|${PART}(?:${JOINT}${PART})*`, 'gu');

/** As in Java, a space that does not break is part of its word. */
const UNSPACED = /[\S\u00a0\u2007\u202f]+/g;

/**
 * Tokenizes text as Elasticsearch does. The standard analyzer lowercases, and follows Unicode's main word boundaries.
 */
export function splitWords(text: string, analyzer: Analyzer = 'standard'): string[] {
  return (analyzer === 'whitespace' ? text.match(UNSPACED) : text.toLowerCase().match(WORD)) ?? [];
}
