// Turns a syntax tree into closures, which run without looking at the tree again. Statements and expressions
// share a file, since each can hold the other.

import { fail } from '../errors.ts';
import { CLASSES } from '../library/classes.ts';
import { findMethod, isCollection, LAMBDA_METHODS } from '../library/methods.ts';
import type { Lambda } from '../library/signatures.ts';
import { type Expression, type ExpressionOf, metadataField, type Statement, type StatementOf } from '../syntax/tree.ts';
import { checkUnchanged, itemsOf, put, readField, readItem, writeItem } from '../types/containers.ts';
import { applySign } from '../types/numbers.ts';
import { type BinaryOperation, binaryOperation } from '../types/operators.ts';
import { textOf } from '../types/text.ts';
import { ANY_TYPE, cast, coerce } from '../types/types.ts';
import { asBoolean, mismatch, type PainlessMap, type Value } from '../types/values.ts';
import type { Evaluate, Execute, Frame, Scope } from './scope.ts';

const MAX_MESSAGE_LENGTH = 1000;

/** A script or a lambda. Its value is what it returns, or else that of its last statement. */
export function compileBody(body: Statement, scope: Scope): Evaluate {
  const execute = compileStatement(returningLast(body), scope);
  return (frame) => (execute(frame) === 'return' ? frame.returned : null);
}

/** Makes a `return` of an expression that is the last statement. */
function returningLast(node: Statement): Statement {
  if (node.kind === 'expression') return { kind: 'return', at: node.at, value: node.expression };
  if (node.kind === 'if') {
    return { ...node, ifTrue: returningLast(node.ifTrue), ifFalse: node.ifFalse && returningLast(node.ifFalse) };
  }
  if (node.kind !== 'block') return node;
  return { ...node, statements: [...node.statements.slice(0, -1), ...node.statements.slice(-1).map(returningLast)] };
}

function compileStatement(node: Statement, scope: Scope): Execute {
  switch (node.kind) {
    case 'expression': {
      const evaluate = compileExpression(node.expression, scope);
      return (frame) => void evaluate(frame);
    }
    case 'declare':
      return compileDeclaration(node, scope);
    case 'block':
      return scope.block(() => inSequence(node.statements.map((statement) => compileStatement(statement, scope))));
    case 'if': {
      const test = compileTest(node.test, scope);
      const [ifTrue, ifFalse] = [node.ifTrue, node.ifFalse].map(
        (branch) => branch && scope.block(() => compileStatement(branch, scope)),
      );
      return (frame) => (test(frame) ? ifTrue : ifFalse)?.(frame);
    }
    case 'loop':
      return scope.block(() => compileLoop(node, scope), true);
    case 'each':
      return scope.block(() => compileForEach(node, scope), true);
    case 'break':
    case 'continue':
      return scope.inLoop ? () => node.kind : fail(`[${node.kind}] is outside a loop`, node.at);
    case 'return':
      return compileApplied(node.value ?? nullLiteral(node), node.at, scope, (value, frame) => {
        frame.returned = value;
        return 'return';
      });
    case 'throw':
      return compileApplied(node.message ?? nullLiteral(node), node.at, scope, (message, { budget }) => {
        const detail = message === null ? '' : `: ${textOf(message, budget).slice(0, MAX_MESSAGE_LENGTH)}`;
        return fail(node.className + detail);
      });
  }
}

function nullLiteral({ at }: Statement): Expression {
  return { kind: 'literal', at, value: null };
}

function inSequence(statements: Execute[]): Execute {
  return (frame) => {
    for (const execute of statements) {
      const exit = execute(frame);
      if (exit) return exit;
    }
    return undefined;
  };
}

function compileDeclaration({ type, variables }: StatementOf<'declare'>, scope: Scope): Execute {
  return inSequence(
    variables.map(({ name, at, value = { kind: 'literal', at, value: type.initial } }) => {
      // The value is compiled before the name is declared, so that it cannot read its own empty slot.
      const evaluate = compileApplied(value, at, scope, (initial) => coerce(type, initial));
      const { slot } = scope.declare(name, type, at);
      return (frame) => {
        frame.slots[slot] = evaluate(frame);
        return undefined;
      };
    }),
  );
}

function compileLoop(node: StatementOf<'loop'>, scope: Scope): Execute {
  const start = node.start && compileStatement(node.start, scope);
  const test = node.test ? compileTest(node.test, scope) : () => true;
  const advance = node.advance && compileExpression(node.advance, scope);
  const body = compileStatement(node.body, scope);
  return (frame) => {
    start?.(frame);
    for (let isRunning = !node.testsFirst || test(frame); isRunning; isRunning = test(frame)) {
      frame.at = node.at;
      frame.budget.spend(node.steps);
      const exit = body(frame);
      if (exit === 'return') return exit;
      if (exit === 'break') break;
      advance?.(frame);
    }
    return undefined;
  };
}

function compileForEach(node: StatementOf<'each'>, scope: Scope): Execute {
  const evaluate = compileApplied(node.items, node.items.at, scope, (value) =>
    isCollection(value) ? value : mismatch('Collection', value),
  );
  const { slot, type } = scope.declare(node.name, node.type, node.at);
  const body = compileStatement(node.body, scope);
  return (frame) => {
    const collection = evaluate(frame);
    const items = itemsOf(collection, frame.budget);
    for (const item of items) {
      frame.at = node.at;
      frame.budget.spend(node.steps);
      checkUnchanged(collection, items.length);
      frame.slots[slot] = cast(type, item);
      const exit = body(frame);
      if (exit === 'return') return exit;
      if (exit === 'break') break;
    }
    return undefined;
  };
}

export function compileExpression(node: Expression, scope: Scope): Evaluate {
  return scope.nested(node.at, () => compileNode(node, scope));
}

function compileNode(node: Expression, scope: Scope): Evaluate {
  switch (node.kind) {
    case 'literal':
      return () => node.value;
    case 'variable': {
      const { slot } = scope.find(node.name, node.at);
      return (frame) => frame.slots[slot];
    }
    case 'document':
      return compileDocument(node, scope);
    case 'metadata':
      return compileMetadata(node, scope);
    case 'list':
      return compileList(node.items, scope);
    case 'map':
      return compileMap(node, scope);
    case 'unary': {
      const { operator } = node;
      const apply = (value: Value) => (operator === '!' ? !asBoolean(value) : applySign(operator, value));
      return compileApplied(node.operand, node.at, scope, apply);
    }
    case 'cast':
      return compileApplied(node.operand, node.at, scope, (value) => cast(node.type, value));
    case 'instanceof':
      return compileApplied(node.operand, node.at, scope, node.type.holds);
    case 'binary':
      return compileBinary(node, scope);
    case 'conditional': {
      const test = compileTest(node.test, scope);
      const ifTrue = compileExpression(node.ifTrue, scope);
      const ifFalse = compileExpression(node.ifFalse, scope);
      return (frame) => (test(frame) ? ifTrue(frame) : ifFalse(frame));
    }
    case 'index':
      return compilePair(node.target, node.index, node.at, scope, readItem);
    case 'assign':
      return compileAssignment(node, scope);
    case 'update':
      return compileUpdate(node, scope);
    case 'field':
      return compileField(node, scope);
    case 'call':
      return compileCall(node, scope);
    case 'new':
      return compileStaticCall(node.className, 'new', node, scope);
    case 'lambda':
      return fail('only removeIf, forEach and sort take a lambda', node.at);
  }
}

/** Passes the value of `operand` through `apply`, whose errors point to `at`. */
function compileApplied<Result>(
  operand: Expression,
  at: number,
  scope: Scope,
  apply: (value: Value, frame: Frame) => Result,
): (frame: Frame) => Result {
  const evaluate = compileExpression(operand, scope);
  return (frame) => {
    const value = evaluate(frame);
    frame.at = at;
    return apply(value, frame);
  };
}

function compileTest(node: Expression, scope: Scope): (frame: Frame) => boolean {
  return compileApplied(node, node.at, scope, asBoolean);
}

function compileList(nodes: Expression[], scope: Scope): (frame: Frame) => Value[] {
  const items = nodes.map((node) => compileExpression(node, scope));
  return (frame) => items.map((item) => item(frame));
}

function compileMap({ entries, at }: ExpressionOf<'map'>, scope: Scope): Evaluate {
  const pairs = entries.map((entry) => compileList(entry, scope));
  return (frame) => {
    const map: PainlessMap = new Map();
    for (const pair of pairs) {
      const [key, value] = pair(frame);
      frame.at = at;
      put(map, key, value, frame.budget);
    }
    return map;
  };
}

function compileBinary({ operator, left, right, at }: ExpressionOf<'binary'>, scope: Scope): Evaluate {
  if (operator === '?:') {
    const [first, second] = [compileExpression(left, scope), compileExpression(right, scope)];
    return (frame) => first(frame) ?? second(frame);
  }
  if (operator === '&&' || operator === '||') {
    const [first, second] = [compileTest(left, scope), compileTest(right, scope)];
    return operator === '&&' ? (frame) => first(frame) && second(frame) : (frame) => first(frame) || second(frame);
  }
  return compilePair(left, right, at, scope, binaryOperation(operator));
}

function compilePair(
  left: Expression,
  right: Expression,
  at: number,
  scope: Scope,
  operate: BinaryOperation,
): Evaluate {
  const [first, second] = [compileExpression(left, scope), compileExpression(right, scope)];
  return (frame) => {
    const leftValue = first(frame);
    const rightValue = second(frame);
    frame.at = at;
    return operate(leftValue, rightValue, frame.budget);
  };
}

function compileAssignment({ target, value, at }: ExpressionOf<'assign'>, scope: Scope): Evaluate {
  if (target.kind === 'variable') {
    const { slot, type } = scope.find(target.name, target.at);
    return compileApplied(value, at, scope, (assigned, { slots }) => {
      slots[slot] = coerce(type, assigned);
      return slots[slot];
    });
  }
  const operands = compileList([...containerAndKey(target), value], scope);
  return (frame) => {
    const [container, key, assigned] = operands(frame);
    frame.at = target.at;
    writeItem(container, key, assigned, frame.budget);
    return assigned;
  };
}

function compileUpdate(node: ExpressionOf<'update'>, scope: Scope): Evaluate {
  const { target, yieldsOld, at } = node;
  const operate = binaryOperation(node.operator);
  const operand = compileExpression(node.value, scope);
  if (target.kind === 'variable') {
    const { slot, type } = scope.find(target.name, target.at);
    return (frame) => {
      const old = frame.slots[slot];
      const change = operand(frame);
      frame.at = at;
      frame.slots[slot] = cast(type, operate(old, change, frame.budget));
      return yieldsOld ? old : frame.slots[slot];
    };
  }
  const place = compileList(containerAndKey(target), scope);
  return (frame) => {
    const [container, key] = place(frame);
    frame.at = target.at;
    const old = readItem(container, key, frame.budget);
    const change = operand(frame);
    frame.at = at;
    const updated = operate(old, change, frame.budget);
    writeItem(container, key, updated, frame.budget);
    return yieldsOld ? old : updated;
  };
}

/** To an assignment, `a.b` is `a['b']`. */
function containerAndKey(place: Expression): Expression[] {
  if (place.kind === 'index') return [place.target, place.index];
  if (place.kind !== 'field' || place.nullSafe) fail('only a variable, a field or an item can be assigned', place.at);
  return [place.target, { kind: 'literal', at: place.at, value: place.name }];
}

function compileField({ target, name, nullSafe, at }: ExpressionOf<'field'>, scope: Scope): Evaluate {
  const className = classNameOf(target, scope);
  if (className === undefined) {
    return compileApplied(target, at, scope, (self) => (self === null && nullSafe ? null : readField(self, name)));
  }
  const constant = CLASSES.get(className)?.constants?.get(name) ?? fail(`[${className}.${name}] is not supported`, at);
  return () => constant;
}

function compileMetadata({ key, at }: ExpressionOf<'metadata'>, scope: Scope): Evaluate {
  const problem = 'metadata() and the clock are only for scripts that update or reindex a document';
  if (!scope.has('ctx')) fail(problem, at);
  const { slot } = scope.find('ctx', at);
  return ({ slots }) => {
    const ctx = slots[slot];
    if (!isUpdateContext(ctx)) return fail(problem, at);
    return ctx.has(key) ? ctx : fail(`${key.replace('_', '')} is unavailable for insert`, at);
  };
}

function compileDocument({ at }: ExpressionOf<'document'>, scope: Scope): Evaluate {
  if (!scope.has('ctx')) fail('field() is only for scripts that change a document', at);
  const { slot } = scope.find('ctx', at);
  return ({ slots }) => (isUpdateContext(slots[slot]) ? readField(slots[slot], '_source') : slots[slot]);
}

/** In an ingest pipeline, `ctx` is the document itself. */
function isUpdateContext(ctx: Value): ctx is PainlessMap {
  return ctx instanceof Map && ctx.has('_source') && ctx.has('_now');
}

function compileCall(node: ExpressionOf<'call'>, scope: Scope): Evaluate {
  const { target, name, args, nullSafe, at } = node;
  const className = classNameOf(target, scope);
  // The time of the write stands in for the host's clock, which a script cannot reach.
  if (className === 'System' && name === 'currentTimeMillis' && args.length === 0) {
    return compileExpression(metadataField('_now', at), scope);
  }
  if (className !== undefined) return compileStaticCall(className, name, node, scope);
  if (args.length === 1 && args[0].kind === 'lambda') return compileLambdaCall(node, args[0], scope);
  const receiver = compileExpression(target, scope);
  const method = findMethod(name, args.length) ?? unsupported(`the method [${name}]`, node);
  const operands = compileList(args, scope);
  return (frame) => {
    const self = receiver(frame);
    if (self === null && nullSafe) return null;
    const values = operands(frame);
    frame.at = at;
    return method(self, values, frame.budget);
  };
}

function classNameOf(target: Expression, scope: Scope): string | undefined {
  return target.kind === 'variable' && /^[A-Z]/.test(target.name) && !scope.has(target.name) ? target.name : undefined;
}

function compileStaticCall(
  className: string,
  name: string,
  node: ExpressionOf<'call' | 'new'>,
  scope: Scope,
): Evaluate {
  const call =
    CLASSES.get(className)?.functions[`${name}/${node.args.length}`] ??
    unsupported(node.kind === 'new' ? `[new ${className}]` : `[${className}.${name}]`, node);
  const operands = compileList(node.args, scope);
  return (frame) => {
    const values = operands(frame);
    frame.at = node.at;
    return call(values, frame.budget);
  };
}

function compileLambdaCall(node: ExpressionOf<'call'>, lambda: ExpressionOf<'lambda'>, scope: Scope): Evaluate {
  const { target, name, nullSafe, at } = node;
  const method =
    LAMBDA_METHODS[`${name}/${lambda.parameters.length}`] ?? fail(`[${name}] with this lambda is not supported`, at);
  const bind = compileLambda(lambda, scope);
  return compileApplied(target, at, scope, (self, frame) =>
    self === null && nullSafe ? null : method(self, bind(frame), frame.budget),
  );
}

function compileLambda(node: ExpressionOf<'lambda'>, scope: Scope): (frame: Frame) => Lambda {
  const { variables, body } = scope.block(
    () => ({
      variables: node.parameters.map((name) => scope.declare(name, ANY_TYPE, node.at)),
      body: compileBody(node.body, scope),
    }),
    false,
  );
  return (frame) =>
    (...args) => {
      frame.budget.spend(node.steps);
      for (const [index, { slot }] of variables.entries()) frame.slots[slot] = args[index];
      return body(frame);
    };
}

function unsupported(what: string, { args, at }: ExpressionOf<'call' | 'new'>): never {
  return fail(`${what} with ${args.length} argument${args.length === 1 ? '' : 's'} is not supported`, at);
}
