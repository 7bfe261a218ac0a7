import { fail } from '../errors.ts';
import { Double, Float, type Numeric } from '../types/values.ts';

export interface Token {
  kind: 'word' | 'number' | 'string' | 'symbol' | 'end';
  /** As written, so a string keeps its quotes and is never mistaken for a symbol. */
  text: string;
  at: number;
}

const SPACE_OR_COMMENT = /\s+|\/\/[^\n]*|\/\*[\s\S]*?\*\//y;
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
    const skipped = match(SPACE_OR_COMMENT, source, at);
    if (skipped === undefined) tokens.push(readToken(source, at));
    at += (skipped ?? tokens[tokens.length - 1].text).length;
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

/** The sign belongs to the literal, because -2147483648 is an int and 2147483648 is not. */
export function numberOf({ text, at }: Token, sign: '' | '-' = ''): Numeric {
  const invalid = (type: string): never => fail(`[${sign}${text}] is not a valid ${type}`, at);
  if (!/^0x|^\d+l?$/i.test(text)) {
    const value = Number.parseFloat(sign + text);
    const fraction = /f$/i.test(text) ? new Float(value) : new Double(value);
    return Number.isFinite(fraction.value) ? fraction : invalid('number');
  }
  const digits = text.replace(/l$/i, '');
  if (/^0\d*[89]/.test(digits)) invalid('octal number');
  const value = BigInt(digits.replace(/^0(?=\d)/, '0o')) * (sign === '-' ? -1n : 1n);
  if (digits !== text) return BigInt.asIntN(64, value) === value ? value : invalid('long');
  return BigInt.asIntN(32, value) === value ? Number(value) : invalid('int; a long ends in L');
}

/** Painless escapes only the backslash and the string's own quote. */
export function stringOf({ text, at }: Token): string {
  return text.slice(1, -1).replace(/\\([\s\S])/g, (sequence, character: string, offset: number) => {
    if (character === '\\' || character === text[0]) return character;
    return fail(`[${sequence}] is not an escape sequence; only [\\\\] and [\\${text[0]}] are`, at + 1 + offset);
  });
}
