import { fail } from '../errors.ts';
import { ANY_TYPE } from '../types/types.ts';
import type { Cursor } from './cursor.ts';
import { parseExpression, parseParenthesized } from './parse-expression.ts';
import type { Statement, StatementOf } from './tree.ts';

export function parseScript(cursor: Cursor): StatementOf<'block'> {
  const statements = [parseStatement(cursor)];
  while (cursor.peek().kind !== 'end') statements.push(parseStatement(cursor));
  return { kind: 'block', at: 0, statements };
}

export function parseStatement(cursor: Cursor): Statement {
  return cursor.nested(() => {
    const { at } = cursor.peek();
    if (cursor.accept(';')) return { kind: 'block', at, statements: [] };
    if (cursor.accept('{')) return parseBlock(cursor, at);
    if (cursor.accept('if')) return parseIf(cursor, at);
    if (cursor.accept('for')) return parseFor(cursor, at);
    if (cursor.accept('while')) return parseWhile(cursor, at);
    const statement = parseTerminated(cursor, at);
    if (!seesTerminator(cursor)) cursor.unexpected('[;]');
    cursor.accept(';');
    return statement;
  });
}

/** The last statement of a block or of the script needs no semicolon. */
function seesTerminator(cursor: Cursor): boolean {
  return cursor.sees(';') || cursor.sees('}') || cursor.peek().kind === 'end';
}

function parseTerminated(cursor: Cursor, at: number): Statement {
  if (cursor.accept('break')) return { kind: 'break', at };
  if (cursor.accept('continue')) return { kind: 'continue', at };
  if (cursor.accept('do')) return parseDoWhile(cursor, at);
  if (cursor.accept('throw')) return parseThrow(cursor, at);
  if (!cursor.accept('return')) return parseDeclarationOrExpression(cursor);
  return { kind: 'return', at, value: seesTerminator(cursor) ? undefined : parseExpression(cursor) };
}

function parseDeclarationOrExpression(cursor: Cursor): Statement {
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

function parseBlock(cursor: Cursor, at: number): Statement {
  const statements: Statement[] = [];
  while (!cursor.accept('}')) {
    if (cursor.peek().kind === 'end') cursor.unexpected('[}]');
    statements.push(parseStatement(cursor));
  }
  return { kind: 'block', at, statements };
}

function parseIf(cursor: Cursor, at: number): Statement {
  const test = parseParenthesized(cursor);
  const ifTrue = parseStatement(cursor);
  return { kind: 'if', at, test, ifTrue, ifFalse: cursor.accept('else') ? parseStatement(cursor) : undefined };
}

function parseWhile(cursor: Cursor, at: number): Statement {
  const { position } = cursor;
  const test = parseParenthesized(cursor);
  const body = parseStatement(cursor);
  return { kind: 'loop', at, test, body, testsFirst: true, steps: cursor.position - position };
}

function parseDoWhile(cursor: Cursor, at: number): Statement {
  const { position } = cursor;
  const body = parseStatement(cursor);
  cursor.expect('while');
  const test = parseParenthesized(cursor);
  return { kind: 'loop', at, test, body, testsFirst: false, steps: cursor.position - position };
}

function parseFor(cursor: Cursor, at: number): Statement {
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
function parseForEach(cursor: Cursor, at: number): Statement {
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

function parseThrow(cursor: Cursor, at: number): Statement {
  const thrown = parseExpression(cursor);
  if (thrown.kind !== 'new' || !thrown.className.endsWith('Exception') || thrown.args.length > 1) {
    fail('[throw] takes a new exception with at most a message', at);
  }
  return { kind: 'throw', at, className: thrown.className, message: thrown.args.at(0) };
}
