import { WeirError } from '../../values/errors.ts';

/** How much of a long query an error repeats on each side of the mistake. */
const EXCERPT_RADIUS = 60;

/** A position in a query's text. The parser says what it expects next, because ranges have their own words. */
export class Scanner {
  readonly #text: string;
  position = 0;

  constructor(text: string) {
    this.#text = text;
  }

  get atEnd(): boolean {
    this.#skipSpace();
    return this.position >= this.#text.length;
  }

  /** Skips white space, then consumes and returns a match of the sticky `syntax`. */
  take(syntax: RegExp): string | undefined {
    const match = this.peek(syntax);
    this.position += match?.length ?? 0;
    return match;
  }

  peek(syntax: RegExp): string | undefined {
    this.#skipSpace();
    syntax.lastIndex = this.position;
    return syntax.exec(this.#text)?.[0];
  }

  expect(syntax: RegExp, expected: string): string {
    return this.take(syntax) ?? this.failExpecting(expected);
  }

  failExpecting(expected: string): never {
    const found = this.atEnd ? 'the end' : `[${this.peek(/\w{1,20}|./suy)}]`;
    return this.fail(`expected ${expected} but found ${found}`);
  }

  fail(problem: string): never {
    const start = Math.max(0, this.position - EXCERPT_RADIUS);
    const end = this.position + EXCERPT_RADIUS;
    const excerpt = `${start > 0 ? '…' : ''}${this.#text.slice(start, end)}${end < this.#text.length ? '…' : ''}`;
    const reason = `cannot parse the query [${excerpt}] at character ${this.position + 1}: ${problem}`;
    throw new WeirError('query_shard_exception', reason);
  }

  #skipSpace(): void {
    while (this.position < this.#text.length && ' \t\n\r\u3000'.includes(this.#text[this.position])) this.position++;
  }
}
