import { fail } from '../errors.ts';
import { Double, Float, type Numeric } from '../types/values.ts';
import type { Token } from './lexer.ts';

/** The sign belongs to the literal, because the least integer has no positive twin. */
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
