// A recursive-descent parser for Painless. Statements and expressions share a file, since each can hold the other.

import { fail } from '../errors.ts';
import type { Arithmetic } from '../types/numbers.ts';
import type { BinaryOperator } from '../types/operators.ts';
import { ANY_TYPE, TYPES } from '../types/types.ts';
import type { TokenCursor } from './cursor.ts';
import { numberOf, stringOf } from './lexer.ts';
import { type Expression, metadataField, type Statement, type StatementOf } from './tree.ts';

/** Binary operators by precedence, lowest first. */
const PRECEDENCE: (BinaryOperator | 'instanceof')[][] = [
  ['?:'],
  ['||'],
  ['&&'],
  ['|'],
  ['^'],
  ['&'],
  ['==', '!=', '===', '!=='],
  ['instanceof'],
  ['<', '<=', '>', '>='],
  ['<<', '>>', '>>>'],
  ['+', '-'],
  ['*', '/', '%'],
];
const OPERATORS = new Map(
  PRECEDENCE.flatMap((operators, level) => operators.map((operator) => [operator as string, { operator, level }])),
);
const COMPOUND_OPERATORS: Arithmetic[] = ['+', '-', '*', '/', '%', '&', '|', '^', '<<', '>>', '>>>'];
const KEYWORD_LITERALS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** The key in `ctx` of each member of `metadata()`. */
const METADATA_KEYS = new Map([
  ['index', '_index'],
  ['id', '_id'],
  ['routing', '_routing'],
  ['version', '_version'],
  ['op', 'op'],
]);
const ACCESSOR = /^(get|set)([A-Z][a-z]*)$/;

export function parseScript(cursor: TokenCursor): StatementOf<'block'> {
  const statements = [parseStatement(cursor)];
  while (cursor.peek().kind !== 'end') statements.push(parseStatement(cursor));
  return { kind: 'block', at: 0, statements };
}

function parseStatement(cursor: TokenCursor): Statement {
  return cursor.nested(() => {
    const { at } = cursor.peek();
    if (cursor.accept(';')) return { kind: 'block', at, statements: [] };
    if (cursor.accept('{')) return parseBlock(cursor, at);
    if (cursor.accept('if')) return parseIf(cursor, at);
    if (cursor.accept('for')) return parseFor(cursor, at);
    if (cursor.accept('while')) return parseWhile(cursor, at);
    const statement = parseSimpleStatement(cursor, at);
    if (!seesTerminator(cursor)) cursor.unexpected('[;]');
    cursor.accept(';');
    return statement;
  });
}

/** The last statement of a block or of the script needs no semicolon. */
function seesTerminator(cursor: TokenCursor): boolean {
  return cursor.sees(';') || cursor.sees('}') || cursor.peek().kind === 'end';
}

/** A statement that ends with a semicolon. */
function parseSimpleStatement(cursor: TokenCursor, at: number): Statement {
  if (cursor.accept('break')) return { kind: 'break', at };
  if (cursor.accept('continue')) return { kind: 'continue', at };
  if (cursor.accept('do')) return parseDoWhile(cursor, at);
  if (cursor.accept('throw')) return parseThrow(cursor, at);
  if (!cursor.accept('return')) return parseDeclarationOrExpression(cursor);
  return { kind: 'return', at, value: seesTerminator(cursor) ? undefined : parseExpression(cursor) };
}

function parseDeclarationOrExpression(cursor: TokenCursor): Statement {
  const { at } = cursor.peek();
  const typeLength = cursor.typeLength();
  if (typeLength === 0 || !cursor.seesName(typeLength)) {
    return { kind: 'expression', at, expression: parseExpression(cursor) };
  }
  if (cursor.sees('(', typeLength + 1)) fail('declaring functions is not supported', at);
  const declaration: StatementOf<'declare'> = { kind: 'declare', at, type: cursor.type(), variables: [] };
  do {
    const variable = { at: cursor.peek().at, name: cursor.name() };
    declaration.variables.push({ ...variable, value: cursor.accept('=') ? parseExpression(cursor) : undefined });
  } while (cursor.accept(','));
  return declaration;
}

function parseBlock(cursor: TokenCursor, at: number): Statement {
  const statements: Statement[] = [];
  while (!cursor.accept('}')) {
    if (cursor.peek().kind === 'end') cursor.unexpected('[}]');
    statements.push(parseStatement(cursor));
  }
  return { kind: 'block', at, statements };
}

function parseIf(cursor: TokenCursor, at: number): Statement {
  const test = parseParenthesized(cursor);
  const ifTrue = parseStatement(cursor);
  return { kind: 'if', at, test, ifTrue, ifFalse: cursor.accept('else') ? parseStatement(cursor) : undefined };
}

function parseWhile(cursor: TokenCursor, at: number): Statement {
  const { position } = cursor;
  const test = parseParenthesized(cursor);
  const body = parseStatement(cursor);
  return { kind: 'loop', at, test, body, testsFirst: true, steps: cursor.position - position };
}

function parseDoWhile(cursor: TokenCursor, at: number): Statement {
  const { position } = cursor;
  const body = parseStatement(cursor);
  cursor.expect('while');
  const test = parseParenthesized(cursor);
  return { kind: 'loop', at, test, body, testsFirst: false, steps: cursor.position - position };
}

function parseFor(cursor: TokenCursor, at: number): Statement {
  cursor.expect('(');
  if (cursor.sees('in', 1) || cursor.sees(':', cursor.typeLength() + 1)) return parseForEach(cursor, at);
  const start = cursor.sees(';') ? undefined : parseDeclarationOrExpression(cursor);
  const { position } = cursor;
  cursor.expect(';');
  const test = cursor.sees(';') ? undefined : parseExpression(cursor);
  cursor.expect(';');
  const advance = cursor.sees(')') ? undefined : parseExpression(cursor);
  cursor.expect(')');
  const body = parseStatement(cursor);
  return { kind: 'loop', at, start, test, advance, body, testsFirst: true, steps: cursor.position - position };
}

/** `item in items) …` or `def item : items) …`. */
function parseForEach(cursor: TokenCursor, at: number): Statement {
  const typed = !cursor.sees('in', 1);
  const type = typed ? cursor.type() : ANY_TYPE;
  const name = cursor.name();
  cursor.expect(typed ? ':' : 'in');
  const items = parseExpression(cursor);
  const { position } = cursor;
  cursor.expect(')');
  const body = parseStatement(cursor);
  return { kind: 'each', at, type, name, items, body, steps: cursor.position - position };
}

function parseThrow(cursor: TokenCursor, at: number): Statement {
  const thrown = parseExpression(cursor);
  if (thrown.kind !== 'new' || !thrown.className.endsWith('Exception') || thrown.args.length > 1) {
    fail('[throw] takes a new exception with at most a message', at);
  }
  return { kind: 'throw', at, className: thrown.className, message: thrown.args.at(0) };
}

function parseExpression(cursor: TokenCursor): Expression {
  return cursor.nested(() => {
    const left = parseBinary(cursor, 0);
    const { at } = cursor.peek();
    if (cursor.accept('?')) {
      const ifTrue = parseExpression(cursor);
      cursor.expect(':');
      return { kind: 'conditional', at, test: left, ifTrue, ifFalse: parseExpression(cursor) };
    }
    if (cursor.accept('=')) return { kind: 'assign', at, target: left, value: parseExpression(cursor) };
    const operator = COMPOUND_OPERATORS.find((candidate) => cursor.accept(`${candidate}=`));
    if (!operator) return left;
    return { kind: 'update', at, target: left, operator, value: parseExpression(cursor), yieldsOld: false };
  });
}

function parseBinary(cursor: TokenCursor, minLevel: number): Expression {
  let left = parseUnary(cursor);
  for (;;) {
    const found = OPERATORS.get(cursor.peek().text);
    if (!found || found.level < minLevel) return left;
    const { operator, level } = found;
    const { at } = cursor.next();
    left =
      operator === 'instanceof'
        ? { kind: 'instanceof', at, operand: left, type: cursor.type() }
        : { kind: 'binary', at, operator, left, right: cursor.nested(() => parseBinary(cursor, level + 1)) };
  }
}

function parseUnary(cursor: TokenCursor): Expression {
  const { text, at } = cursor.peek();
  const parseOperand = () => cursor.nested(() => parseUnary(cursor));
  if (text === '++' || text === '--') {
    cursor.next();
    return increment(parseOperand(), text, at, false);
  }
  if (text === '-' || text === '+' || text === '~' || text === '!') {
    cursor.next();
    if (text === '-' && cursor.peek().kind === 'number') {
      return { kind: 'literal', at, value: numberOf(cursor.next(), '-') };
    }
    return { kind: 'unary', at, operator: text, operand: parseOperand() };
  }
  if (!seesCast(cursor)) return parsePostfix(cursor);
  cursor.expect('(');
  const type = cursor.type();
  cursor.expect(')');
  return { kind: 'cast', at, type, operand: parseOperand() };
}

/** `(name)` before an operand can only be a cast, even if the type is unknown. */
function seesCast(cursor: TokenCursor): boolean {
  const length = cursor.typeLength(1);
  if (!cursor.sees('(') || length === 0 || !cursor.sees(')', length + 1)) return false;
  const { kind } = cursor.peek(length + 2);
  return TYPES.has(cursor.peek(1).text) || cursor.seesName(length + 2) || kind === 'number' || kind === 'string';
}

function increment(target: Expression, symbol: '++' | '--', at: number, yieldsOld: boolean): Expression {
  const value: Expression = { kind: 'literal', at, value: symbol === '++' ? 1 : -1 };
  return { kind: 'update', at, target, operator: '+', value, yieldsOld };
}

function parsePostfix(cursor: TokenCursor): Expression {
  let target = parsePrimary(cursor);
  for (;;) {
    const { text, at } = cursor.peek();
    if (cursor.accept('.') || cursor.accept('?.')) {
      target = parseMember(cursor, target, text === '?.');
    } else if (cursor.accept('[')) {
      target = { kind: 'index', at, target, index: parseExpression(cursor) };
      cursor.expect(']');
    } else if (text === '++' || text === '--') {
      cursor.next();
      return increment(target, text, at, true);
    } else {
      return target;
    }
  }
}

function parseMember(cursor: TokenCursor, target: Expression, nullSafe: boolean): Expression {
  if (cursor.peek().kind !== 'word') cursor.unexpected('the name of a field or method');
  const { text: name, at } = cursor.next();
  if (!cursor.sees('(')) return { kind: 'field', at, target, name, nullSafe };
  return { kind: 'call', at, target, name, nullSafe, args: parseArguments(cursor) };
}

function parsePrimary(cursor: TokenCursor): Expression {
  const { kind, text, at } = cursor.peek();
  if (kind === 'number') return { kind: 'literal', at, value: numberOf(cursor.next()) };
  if (kind === 'string') return { kind: 'literal', at, value: stringOf(cursor.next()) };
  if (KEYWORD_LITERALS.has(text))
    return { kind: 'literal', at, value: KEYWORD_LITERALS.get(cursor.next().text) ?? null };
  if (cursor.sees('(')) return parseParenthesized(cursor);
  if (cursor.accept('[')) return parseCollection(cursor, at);
  if (cursor.accept('new')) {
    const className = cursor.name();
    if (cursor.sees('[')) fail('arrays are not supported; use a list', at);
    return { kind: 'new', at, className, args: parseArguments(cursor) };
  }
  if (!cursor.seesName()) cursor.unexpected('a value');
  if (text === 'metadata' && cursor.sees('(', 1)) return parseMetadata(cursor);
  if (text === 'field' && cursor.sees('(', 1)) {
    const target: Expression = { kind: 'document', at };
    return { kind: 'call', at, target, name: cursor.name(), args: parseArguments(cursor), nullSafe: false };
  }
  if (cursor.sees('(', 1)) fail(`the function [${text}] is not supported`, at);
  return { kind: 'variable', at, name: cursor.name() };
}

function parseParenthesized(cursor: TokenCursor): Expression {
  cursor.expect('(');
  const inner = parseExpression(cursor);
  cursor.expect(')');
  return inner;
}

/** `[1, 2]`, `['a': 1]` or `[:]`, after the opening bracket. */
function parseCollection(cursor: TokenCursor, at: number): Expression {
  if (cursor.accept(':')) {
    cursor.expect(']');
    return { kind: 'map', at, entries: [] };
  }
  const items: Expression[] = [];
  const entries: [Expression, Expression][] = [];
  cursor.listUntil(']', () => {
    const item = parseExpression(cursor);
    if (items.length === 0 && cursor.accept(':')) entries.push([item, parseExpression(cursor)]);
    else if (entries.length === 0) items.push(item);
    else cursor.unexpected('[:]');
  });
  return entries.length > 0 ? { kind: 'map', at, entries } : { kind: 'list', at, items };
}

function parseArguments(cursor: TokenCursor): Expression[] {
  cursor.expect('(');
  return cursor.listUntil(')', () => (seesLambda(cursor) ? parseLambda(cursor) : parseExpression(cursor)));
}

function seesLambda(cursor: TokenCursor): boolean {
  if (!cursor.sees('(')) return cursor.sees('->', 1);
  let ahead = 1;
  while (cursor.seesName(ahead) || cursor.sees(',', ahead)) ahead++;
  return cursor.sees(')', ahead) && cursor.sees('->', ahead + 1);
}

function parseLambda(cursor: TokenCursor): Expression {
  const { position } = cursor;
  const { at } = cursor.peek();
  const parameters = cursor.accept('(') ? cursor.listUntil(')', () => cursor.name()) : [cursor.name()];
  cursor.expect('->');
  const body: Statement = cursor.sees('{')
    ? parseStatement(cursor)
    : { kind: 'return', at, value: parseExpression(cursor) };
  return { kind: 'lambda', at, parameters, body, steps: cursor.position - position };
}

/** `metadata().id`, `metadata().getId()` and `metadata().setId(…)` are other spellings of `ctx._id`. */
function parseMetadata(cursor: TokenCursor): Expression {
  for (const text of ['metadata', '(', ')', '.']) cursor.expect(text);
  const { text: member, at } = cursor.next();
  const [, verb, noun] = ACCESSOR.exec(member) ?? [];
  const key = METADATA_KEYS.get(noun?.toLowerCase() ?? member) ?? fail(`[metadata().${member}] is not supported`, at);
  const target = metadataField(key, at);
  if (verb === 'set') return { kind: 'assign', at, target, value: parseParenthesized(cursor) };
  if (verb === 'get') for (const text of ['(', ')']) cursor.expect(text);
  return target;
}
