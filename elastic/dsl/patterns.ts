import type { Filter } from '../../query/plan.ts';
import type { Field } from '../../storage/schema/field.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import { hasValue } from './conditions.ts';

/** Matching takes time in proportion to the pattern's length, for every distinct value. */
const MAX_PATTERN_LENGTH = 1000;

/** Makes `.` match a line break too, as it does in Lucene. */
const DOT_MATCHES_ALL = '(?s)';

/** What a keyword must look like, in its cheapest form. */
export type Shape = { whole: string } | { prefix: string } | { regex: string };

export function matching(field: Field, shape: Shape, askedToIgnoreCase = false): Filter {
  // Records may show these in another case than the one that is searched. Protocols are stored in lower case.
  const ignoreCase = askedToIgnoreCase || (field.normalizer ?? 'protocol') !== 'protocol';
  if (field.type !== 'keyword') {
    const hint = field.type === 'ip' ? '; for a network write "10.0.0.0/8"' : '';
    const reason = `prefixes and patterns need a keyword field, and [${field.name}] is of type ${field.type}${hint}`;
    throw new WeirError('query_shard_exception', reason);
  }
  if ('regex' in shape) return { kind: 'pattern', field, pattern: DOT_MATCHES_ALL + shape.regex, ignoreCase };
  if (ignoreCase) {
    const text = 'whole' in shape ? shape.whole : shape.prefix;
    checkPatternLength(text);
    return matching(field, { regex: quoteRegex(text) + ('whole' in shape ? '' : '.*') }, true);
  }
  if ('whole' in shape) return { kind: 'in', field, values: [shape.whole] };
  return shape.prefix === '' ? hasValue(field) : { kind: 'prefix', field, prefix: shape.prefix };
}

/** `*` stands for any text and `?` for one character, unless a backslash comes before it. */
export function parseWildcard(wildcard: string): Shape {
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
  const reason = `a pattern may have ${MAX_PATTERN_LENGTH} characters, and this one has ${pattern.length}`;
  throw illegalArgument(reason);
}
