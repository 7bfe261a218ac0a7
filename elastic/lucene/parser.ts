import { illegalArgument, WeirError } from '../../values/errors.ts';
import type { RangeEnd, RangeEnds } from '../dsl/conditions.ts';

export interface ClauseGroup {
  kind: 'group';
  clauses: Clause[];
}

export interface Clause {
  conjunction: 'and' | 'or' | null;
  modifier: 'required' | 'prohibited' | null;
  /** Null where the clause takes the field of the group around it, or the default fields. */
  field: string | null;
  query: ClauseGroup | LuceneTerm;
  fieldAt: TextSpan;
  queryAt: TextSpan;
}

/** A part of the query's text, by offsets from 0. */
export interface TextSpan {
  start: number;
  end: number;
}

export type LuceneTerm =
  /** `words` is there if the text is several words with only spaces between them. */
  | { kind: 'word' | 'phrase'; text: string; words?: { text: string; at: TextSpan }[] }
  /** These keep their backslashes, which tell an operator from a plain character. */
  | { kind: 'wildcard' | 'regex'; source: string }
  | ({ kind: 'range' } & RangeEnds);

const MAX_DEPTH = 100;
/** Room for ten thousand addresses in a dashboard variable. */
const MAX_LENGTH = 500_000;

/** How much of a long query an error repeats on each side of the mistake. */
const EXCERPT_RADIUS = 60;

const SPACE = String.raw` \t\n\r\u3000`;
const WORD_START = String.raw`(?:[^${SPACE}+\-!():^[\]"{}~*?\\/]|\\.)`;
const WORD_PART = `(?:${WORD_START}|[+-])`;
const WORD_END = `(?!${WORD_PART}|[*?])`;
const OPERATOR = String.raw`(?:AND|OR|NOT|&&|\|\|)${WORD_END}`;
const PLAIN_WORD = `(?!${OPERATOR})${WORD_START}${WORD_PART}*${WORD_END}`;

const sticky = (source: string) => new RegExp(source, 'sy');
const AND = sticky(`(?:AND|&&)${WORD_END}`);
const OR = sticky(String.raw`(?:OR|\|\|)${WORD_END}`);
const REQUIRED = sticky(String.raw`\+(?![${SPACE}])`);
const PROHIBITED = sticky(`[-!](?![${SPACE}])|NOT${WORD_END}`);
const FIELD = sticky(String.raw`(?:${PLAIN_WORD}|\*)(?=[${SPACE}]*:)`);
/** A sign that touches nothing is a word like any other. */
const WORD = sticky(`${PLAIN_WORD}|[-+!](?=[${SPACE}])`);
/** A word that nothing after it claims as a field name or an operand. */
const LOOSE_WORD = sticky(String.raw`${PLAIN_WORD}(?![${SPACE}]*(?:[:^~]|(?:\*|AND|OR|&&|\|\|)${WORD_END}))`);
const WILDCARD = sticky(`(?!${OPERATOR})(?:${WORD_START}|[*?])(?:${WORD_PART}|[*?])*`);
const PHRASE = /"(?:[^"\\]|\\.)*"/sy;
const REGEX = /\/(?:[^/\\]|\\.)*\//sy;
const RANGE_WORD = sticky(String.raw`[^${SPACE}\]}]+`);
const RANGE_TO = sticky(`TO(?=[${SPACE}])`);

/** Says in an error which part of the query's text it is about, unless it says so already. */
export function locate({ details }: WeirError, { start, end }: TextSpan): void {
  details.position ??= { offset: start, start, end };
}

/** Runs `check`, and locates its error. */
export function locating<Result>(at: TextSpan, check: () => Result): Result {
  try {
    return check();
  } catch (error) {
    if (error instanceof WeirError) locate(error, at);
    throw error;
  }
}

/** Parses Lucene's classic syntax as Elasticsearch configures it. An empty text is a group without clauses. */
export function parseLucene(text: string): ClauseGroup {
  if (text.length > MAX_LENGTH) throw illegalArgument(`a query string may have ${MAX_LENGTH} characters`);
  const scanner = new Scanner(text);
  if (scanner.atEnd) return { kind: 'group', clauses: [] };
  const group = parseGroup(scanner, 0);
  return scanner.atEnd ? group : scanner.fail('this parenthesis was never opened');
}

function parseGroup(scanner: Scanner, depth: number): ClauseGroup {
  if (depth > MAX_DEPTH) scanner.fail(`parentheses may nest ${MAX_DEPTH} deep`);
  const clauses: Clause[] = [];
  do {
    clauses.push(parseLooseWords(scanner) ?? parseClause(scanner, depth, clauses.length === 0));
  } while (!scanner.atEnd && !scanner.peek(/\)/y));
  return { kind: 'group', clauses };
}

/** Elasticsearch does not split on white space: `city:(new york)` looks for the one value "new york". */
function parseLooseWords(scanner: Scanner): Clause | undefined {
  const start = scanner.position;
  const words: { text: string; at: TextSpan }[] = [];
  for (;;) {
    const [word, at] = scanner.located(() => scanner.take(LOOSE_WORD));
    if (!word) break;
    words.push({ text: decode(word), at });
  }
  if (words.length < 2) {
    scanner.position = start;
    return undefined;
  }
  const at = { start: words[0].at.start, end: words[words.length - 1].at.end };
  const query: LuceneTerm = { kind: 'word', text: words.map(({ text }) => text).join(' '), words };
  return { conjunction: null, modifier: null, field: null, query, fieldAt: at, queryAt: at };
}

function parseClause(scanner: Scanner, depth: number, isFirst: boolean): Clause {
  const conjunction = isFirst ? null : parseConjunction(scanner);
  const modifier = parseModifier(scanner);
  const [field, fieldAt] = scanner.located(() => scanner.take(FIELD));
  if (field !== undefined) scanner.take(/:/y);
  const [query, queryAt] = scanner.located(() => parseOperand(scanner, depth));
  if (scanner.take(/\^/y)) scanner.expect(/\d+(?:\.\d+)?/y, 'a number after [^]');
  if (scanner.peek(/~/y)) {
    scanner.fail(`${query.kind === 'phrase' ? 'proximity' : 'fuzzy'} search with [~] is not supported`);
  }
  return { conjunction, modifier, field: field === undefined ? null : decode(field), query, fieldAt, queryAt };
}

function parseConjunction(scanner: Scanner): Clause['conjunction'] {
  if (scanner.take(AND)) return 'and';
  return scanner.take(OR) ? 'or' : null;
}

function parseModifier(scanner: Scanner): Clause['modifier'] {
  if (scanner.take(REQUIRED)) return 'required';
  return scanner.take(PROHIBITED) ? 'prohibited' : null;
}

function parseOperand(scanner: Scanner, depth: number): ClauseGroup | LuceneTerm {
  if (scanner.take(/\(/y)) {
    const group = parseGroup(scanner, depth + 1);
    scanner.expect(/\)/y, 'a closing parenthesis');
    return group;
  }
  if (scanner.peek(/[[{]/y)) return parseRange(scanner);
  if (scanner.peek(/"/y)) return { kind: 'phrase', text: parsePhrase(scanner) };
  if (scanner.peek(/\//y)) {
    const regex = scanner.take(REGEX);
    if (regex) return { kind: 'regex', source: regex.slice(1, -1) };
    scanner.fail('this slash opens a regular expression that is not closed; quote a value such as "10.0.0.0/8"');
  }
  const word = scanner.take(WORD);
  if (word) return { kind: 'word', text: decode(word) };
  if (scanner.peek(/:/y)) scanner.fail('this colon follows no field name; quote a value such as "2001:db8::1"');
  return { kind: 'wildcard', source: scanner.expect(WILDCARD, 'a value') };
}

function parsePhrase(scanner: Scanner): string {
  const phrase = scanner.take(PHRASE) ?? scanner.fail('this quote is not closed');
  return decode(phrase.slice(1, -1));
}

function parseRange(scanner: Scanner): LuceneTerm {
  const opening = scanner.take(/[[{]/y);
  const from = parseRangeEnd(scanner);
  scanner.expect(RANGE_TO, '[TO]');
  const to = parseRangeEnd(scanner);
  const closing = scanner.expect(/[\]}]/y, 'the bracket that ends the range');
  const limit = (value: string | null, inclusive: boolean): RangeEnd | null =>
    value === null ? null : { value, inclusive };
  return { kind: 'range', lower: limit(from, opening === '['), upper: limit(to, closing === ']') };
}

/** Null for an open end. */
function parseRangeEnd(scanner: Scanner): string | null {
  const value = scanner.peek(/"/y) ? parsePhrase(scanner) : decode(scanner.expect(RANGE_WORD, 'a bound or [*]'));
  return value === '*' ? null : value;
}

function decode(escaped: string): string {
  return escaped.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_escape, code: string | undefined, character: string) =>
    code ? String.fromCharCode(Number.parseInt(code, 16)) : character,
  );
}

/** A position in a query's text. The parser says what it expects next, because ranges have their own words. */
class Scanner {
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

  /** The result of `parse`, and the text that it consumed. */
  located<Result>(parse: () => Result): [Result, TextSpan] {
    this.#skipSpace();
    const start = this.position;
    return [parse(), { start, end: this.position }];
  }

  expect(syntax: RegExp, expected: string): string {
    const match = this.take(syntax);
    if (match !== undefined) return match;
    const found = this.atEnd ? 'the end' : `[${this.peek(/\w{1,20}|./suy)}]`;
    return this.fail(`expected ${expected} but found ${found}`);
  }

  fail(problem: string): never {
    const start = Math.max(0, this.position - EXCERPT_RADIUS);
    const end = this.position + EXCERPT_RADIUS;
    const excerpt = `${start > 0 ? '…' : ''}${this.#text.slice(start, end)}${end < this.#text.length ? '…' : ''}`;
    const reason = `cannot parse the query [${excerpt}] at character ${this.position + 1}: ${problem}`;
    const at = this.position;
    const position = { offset: at, start: at, end: Math.min(at + 1, this.#text.length) };
    throw new WeirError('query_shard_exception', reason, { position, problem });
  }

  #skipSpace(): void {
    while (this.position < this.#text.length && ' \t\n\r\u3000'.includes(this.#text[this.position])) this.position++;
  }
}
