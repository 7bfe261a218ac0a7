import { fail } from '../errors.ts';
import { MAX_NESTING } from '../limits.ts';
import { type PainlessType, TYPES } from '../types/types.ts';
import type { Token } from './lexer.ts';

const NO_REGEX = 'regular expressions are not supported';
const UNSUPPORTED_SYNTAX = new Map([
  ['/', NO_REGEX],
  ['=~', NO_REGEX],
  ['==~', NO_REGEX],
  ['::', 'method references are not supported; write a lambda'],
  ['try', '[try] is not supported'],
]);
const KEYWORDS = new Set(
  'if else while do for in break continue return new try catch throw this instanceof true false null'.split(' '),
);

/** The parser's place among the tokens. */
export class TokenCursor {
  readonly #tokens: Token[];
  #position = 0;
  #depth = 0;

  constructor(tokens: Token[]) {
    this.#tokens = tokens;
  }

  get position(): number {
    return this.#position;
  }

  peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#position + ahead, this.#tokens.length - 1)];
  }

  next(): Token {
    const token = this.peek();
    this.#position++;
    return token;
  }

  sees(text: string, ahead = 0): boolean {
    return this.peek(ahead).text === text;
  }

  seesName(ahead = 0): boolean {
    const { kind, text } = this.peek(ahead);
    return kind === 'word' && !KEYWORDS.has(text);
  }

  accept(text: string): boolean {
    const found = this.sees(text);
    if (found) this.#position++;
    return found;
  }

  expect(text: string): void {
    if (!this.accept(text)) this.unexpected(`[${text}]`);
  }

  name(): string {
    return this.seesName() ? this.next().text : this.unexpected('a name');
  }

  /** The number of tokens that a type would take here: 1 for `String`, 3 for `String[]`, 0 if there is none. */
  typeLength(ahead = 0): number {
    if (!this.seesName(ahead)) return 0;
    return this.sees('[', ahead + 1) && this.sees(']', ahead + 2) ? 3 : 1;
  }

  /** Reads a type. An array type is taken for `List`. */
  type(): PainlessType {
    const { at } = this.peek();
    const isArray = this.typeLength() === 3;
    const name = this.name();
    if (isArray) this.#position += 2;
    return TYPES.get(isArray ? 'List' : name) ?? fail(`the type [${name}] is not supported`, at);
  }

  /** Items with commas between them, up to and including `close`. */
  listUntil<Item>(close: string, read: () => Item): Item[] {
    const items: Item[] = [];
    if (this.accept(close)) return items;
    do items.push(read());
    while (this.accept(','));
    this.expect(close);
    return items;
  }

  nested<Node>(read: () => Node): Node {
    if (++this.#depth > MAX_NESTING) fail(`a script may nest ${MAX_NESTING} deep`, this.peek().at);
    const node = read();
    this.#depth--;
    return node;
  }

  unexpected(expected: string): never {
    const { kind, text, at } = this.peek();
    const found = kind === 'end' ? 'the end of the script' : `[${text}]`;
    return fail(UNSUPPORTED_SYNTAX.get(text) ?? `expected ${expected} but found ${found}`, at);
  }
}
