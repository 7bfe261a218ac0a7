import { fail } from '../errors.ts';
import type { Arithmetic } from '../types/numbers.ts';
import { findType } from '../types/types.ts';
import type { Cursor } from './cursor.ts';
import { numberOf, stringOf } from './literals.ts';
import { parseMetadata } from './parse-metadata.ts';
import { parseStatement } from './parse-statement.ts';
import type { BinaryOperator, Expression, Statement } from './tree.ts';

/** Loosest first. */
const LEVELS: (BinaryOperator | 'instanceof')[][] = [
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
  LEVELS.flatMap((operators, level) => operators.map((operator) => [operator as string, { operator, level }])),
);
const COMPOUNDABLE: Arithmetic[] = ['+', '-', '*', '/', '%', '&', '|', '^', '<<', '>>', '>>>'];
const NAMED_VALUES = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

export function parseExpression(cursor: Cursor): Expression {
  return cursor.nested(() => {
    const left = parseBinary(cursor, 0);
    const { at } = cursor.peek();
    if (cursor.accept('?')) {
      const ifTrue = parseExpression(cursor);
      cursor.expect(':');
      return { kind: 'conditional', at, test: left, ifTrue, ifFalse: parseExpression(cursor) };
    }
    if (cursor.accept('=')) return { kind: 'assign', at, target: left, value: parseExpression(cursor) };
    const operator = COMPOUNDABLE.find((candidate) => cursor.accept(`${candidate}=`));
    if (!operator) return left;
    return { kind: 'update', at, target: left, operator, value: parseExpression(cursor), yieldsOld: false };
  });
}

function parseBinary(cursor: Cursor, loosest: number): Expression {
  let left = parseUnary(cursor);
  for (;;) {
    const found = OPERATORS.get(cursor.peek().text);
    if (!found || found.level < loosest) return left;
    const { operator, level } = found;
    const { at } = cursor.next();
    left =
      operator === 'instanceof'
        ? { kind: 'instanceof', at, operand: left, type: cursor.type() }
        : { kind: 'binary', at, operator, left, right: cursor.nested(() => parseBinary(cursor, level + 1)) };
  }
}

function parseUnary(cursor: Cursor): Expression {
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
function seesCast(cursor: Cursor): boolean {
  const length = cursor.typeLength(1);
  if (!cursor.sees('(') || length === 0 || !cursor.sees(')', length + 1)) return false;
  const { kind } = cursor.peek(length + 2);
  return !!findType(cursor.peek(1).text) || cursor.seesName(length + 2) || kind === 'number' || kind === 'string';
}

function increment(target: Expression, symbol: '++' | '--', at: number, yieldsOld: boolean): Expression {
  const value: Expression = { kind: 'literal', at, value: symbol === '++' ? 1 : -1 };
  return { kind: 'update', at, target, operator: '+', value, yieldsOld };
}

function parsePostfix(cursor: Cursor): Expression {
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

function parseMember(cursor: Cursor, target: Expression, nullSafe: boolean): Expression {
  if (cursor.peek().kind !== 'word') cursor.unexpected('the name of a field or method');
  const { text: name, at } = cursor.next();
  if (!cursor.sees('(')) return { kind: 'field', at, target, name, nullSafe };
  return { kind: 'call', at, target, name, nullSafe, args: parseArguments(cursor) };
}

function parsePrimary(cursor: Cursor): Expression {
  const { kind, text, at } = cursor.peek();
  if (kind === 'number') return { kind: 'literal', at, value: numberOf(cursor.next()) };
  if (kind === 'string') return { kind: 'literal', at, value: stringOf(cursor.next()) };
  if (NAMED_VALUES.has(text)) return { kind: 'literal', at, value: NAMED_VALUES.get(cursor.next().text) ?? null };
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
    return {
      kind: 'call',
      at,
      target: { kind: 'document', at },
      name: cursor.name(),
      args: parseArguments(cursor),
      nullSafe: false,
    };
  }
  if (cursor.sees('(', 1)) fail(`the function [${text}] is not supported`, at);
  return { kind: 'variable', at, name: cursor.name() };
}

export function parseParenthesized(cursor: Cursor): Expression {
  cursor.expect('(');
  const inner = parseExpression(cursor);
  cursor.expect(')');
  return inner;
}

/** `[1, 2]`, `['a': 1]` or `[:]`, after the opening bracket. */
function parseCollection(cursor: Cursor, at: number): Expression {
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

function parseArguments(cursor: Cursor): Expression[] {
  cursor.expect('(');
  return cursor.listUntil(')', () => (seesLambda(cursor) ? parseLambda(cursor) : parseExpression(cursor)));
}

function seesLambda(cursor: Cursor): boolean {
  if (!cursor.sees('(')) return cursor.sees('->', 1);
  let ahead = 1;
  while (cursor.seesName(ahead) || cursor.sees(',', ahead)) ahead++;
  return cursor.sees(')', ahead) && cursor.sees('->', ahead + 1);
}

function parseLambda(cursor: Cursor): Expression {
  const { position } = cursor;
  const { at } = cursor.peek();
  const parameters = cursor.accept('(') ? cursor.listUntil(')', () => cursor.name()) : [cursor.name()];
  cursor.expect('->');
  const body: Statement = cursor.sees('{')
    ? parseStatement(cursor)
    : { kind: 'return', at, value: parseExpression(cursor) };
  return { kind: 'lambda', at, parameters, body, steps: cursor.position - position };
}
