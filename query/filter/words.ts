const IDEOGRAPH = String.raw`\p{Script=Han}\p{Script=Hiragana}`;
const PART = String.raw`(?:(?![${IDEOGRAPH}])[\p{L}\p{M}\p{N}_])+`;
/** Some punctuation stays inside a word when it has letters, or digits, on both sides: `example.com`, `1,000.5`. */
const JOINT = String.raw`(?:(?<=[\p{L}\p{M}])[.:'’](?=\p{L})|(?<=\p{N})[.,;'’](?=\p{N}))`;
const WORD = new RegExp(String.raw`[${IDEOGRAPH}]|\p{Emoji_Presentation}|${PART}(?:${JOINT}${PART})*`, 'gu');

/** The words of a text in lower case, by the main rules of Unicode's word boundaries, as Elasticsearch finds them. */
export function splitWords(text: string): string[] {
  return text.toLowerCase().match(WORD) ?? [];
}
