import { fail } from '../errors.ts';

export interface Token {
  kind: 'word' | 'number' | 'string' | 'symbol' | 'end';
  /** As written, so a string keeps its quotes and is never mistaken for a symbol. */
  text: string;
  at: number;
}

const BLANK = /\s+|\/\/[^\n]*|\/\*[\s\S]*?\*\//y;
const PATTERNS: [Token['kind'], RegExp][] = [
  ['word', /[A-Za-z_]\w*/y],
  ['number', /0[xX][\da-fA-F]+[lL]?|\d+[lL]|\d+(?:\.\d+)?(?:[eE][+-]?\d+)?[fFdD]?/y],
  ['string', /"(?:[^"\\]|\\[\s\S])*"|'(?:[^'\\]|\\[\s\S])*'/y],
  ['symbol', /(?:>>>|<<|>>)=?|==~|=~|[=!]==?|\+\+|--|&&|\|\||->|::|\?[.:]|[-+*/%&|^<>]=?|[=!~?:;,.()[\]{}]/y],
];

/** The last token is always of kind `end`. */
export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; at < source.length; ) {
    const blank = match(BLANK, source, at);
    if (blank === undefined) tokens.push(readToken(source, at));
    at += (blank ?? tokens[tokens.length - 1].text).length;
  }
  return [...tokens, { kind: 'end', text: '', at: source.length }];
}

function readToken(source: string, at: number): Token {
  if (source.startsWith('/*', at)) fail('the comment is not closed', at);
  for (const [kind, pattern] of PATTERNS) {
    const text = match(pattern, source, at);
    if (text !== undefined) return { kind, text, at };
  }
  return fail(`'"`.includes(source[at]) ? 'the string is not closed' : `unexpected character [${source[at]}]`, at);
}

function match(pattern: RegExp, source: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(source)?.[0];
}
