import { RE2JS, RE2JSException } from 're2js';
import { illegalArgument } from '../../values/errors.ts';
import { queryError } from '../context.ts';
import { checkPatternLength, quoteRegex } from '../dsl/text.ts';

/** Lucene's optional operators, which RE2 lacks. One whose flag is off is a plain character. */
const OPTIONAL_OPERATORS = [
  { flag: 'COMPLEMENT', sign: '~', name: 'complement' },
  { flag: 'INTERSECTION', sign: '&', name: 'intersection' },
  { flag: 'EMPTY', sign: '#', name: 'empty language' },
  { flag: 'ANYSTRING', sign: '@', name: 'any string' },
  { flag: 'INTERVAL', sign: '<', name: 'numeric interval' },
];
const FLAGS = ['ALL', 'NONE', ...OPTIONAL_OPERATORS.map(({ flag }) => flag)];

/** Counted repeats multiply: a short pattern can compile to a program that is slow on every value. */
const MAX_PROGRAM_SIZE = 10_000;

/** Rewrites a Lucene regular expression in RE2's syntax, where `^`, `$`, `"` and `(?` mean something else. */
export function translateRegex(source: string, flags = ''): string {
  checkPatternLength(source);
  const given = (flags || 'ALL').toUpperCase().split('|');
  const unknown = given.find((flag) => !FLAGS.includes(flag));
  if (unknown !== undefined) throw illegalArgument(`[${unknown}] is no flag of [regexp]`);
  const operators = OPTIONAL_OPERATORS.filter(({ flag }) => given.includes(flag) || given.includes('ALL'));
  return source === '' ? '' : new RegexTranslator(source, operators).translate();
}

class RegexTranslator {
  readonly #source: string;
  readonly #operators: typeof OPTIONAL_OPERATORS;
  #position = 0;

  constructor(source: string, operators: typeof OPTIONAL_OPERATORS) {
    this.#operators = operators;
    this.#source = source;
  }

  translate(): string {
    const regex = this.#alternatives();
    if (this.#position < this.#source.length) this.#fail('a parenthesis closes that was not opened');
    try {
      if (RE2JS.compile(regex).programSize() > MAX_PROGRAM_SIZE) this.#fail('it repeats too much');
    } catch (error) {
      if (error instanceof RE2JSException) this.#fail(error.message);
      throw error;
    }
    return regex;
  }

  #alternatives(): string {
    const alternatives = [this.#sequence()];
    while (this.#take(/\|/y)) alternatives.push(this.#sequence());
    return alternatives.join('|');
  }

  #sequence(): string {
    let sequence = '';
    do {
      sequence += this.#repetition();
    } while (this.#position < this.#source.length && !'|)'.includes(this.#source[this.#position]));
    return sequence;
  }

  #repetition(): string {
    let regex = this.#atom();
    for (let repeats = 0; ; repeats++) {
      const quantifier = this.#take(/[?*+]|\{\d+(?:,\d*)?\}/y);
      if (!quantifier) break;
      // In Lucene `a+?` is an optional `a+`, not a lazy one.
      regex = (repeats > 0 ? `(?:${regex})` : regex) + quantifier.replace(/\b0+(?=\d)/g, '');
    }
    if (this.#take(/\{/y)) this.#fail('a repeat must be written {n}, {n,} or {n,m}');
    return regex;
  }

  #atom(): string {
    const next = this.#source[this.#position];
    const operator = this.#operators.find(({ sign }) => sign === next)?.name;
    if (operator) this.#fail(`the ${operator} operator [${next}] is not supported; write \\${next} for the character`);
    if (this.#take(/\./y)) return '.';
    if (this.#take(/\(\)/y)) return '(?:)';
    if (this.#take(/\(/y)) {
      const group = this.#alternatives();
      return this.#take(/\)/y) ? `(?:${group})` : this.#fail('a parenthesis is not closed');
    }
    if (this.#take(/\[/y)) return this.#characterClass();
    if (next === '"') {
      const quoted = this.#take(/"[^"]*"/y) ?? this.#fail('a quote is not closed');
      return `(?:${quoteRegex(quoted.slice(1, -1))})`;
    }
    return this.#namedClass() ?? this.#character();
  }

  #characterClass(): string {
    let members = this.#take(/\^/y) ?? '';
    do {
      members += this.#namedClass() ?? this.#character() + (this.#take(/-/y) ? `-${this.#character()}` : '');
    } while (!this.#take(/\]/y));
    return `[${members}]`;
  }

  #namedClass(): string | undefined {
    return this.#take(/\\[dDsSwW]/y);
  }

  #character(): string {
    const unknownClass = this.#take(/\\[A-Za-z]/y);
    if (unknownClass) this.#fail(`[${unknownClass}] is not a class of characters`);
    this.#take(/\\/y);
    return quoteRegex(this.#take(/./suy) ?? this.#fail('it ends too early'));
  }

  #take(syntax: RegExp): string | undefined {
    syntax.lastIndex = this.#position;
    const match = syntax.exec(this.#source)?.[0];
    this.#position += match?.length ?? 0;
    return match;
  }

  #fail(problem: string): never {
    throw queryError(`cannot use the regular expression /${this.#source}/: ${problem}`);
  }
}
