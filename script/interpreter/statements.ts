import { fail } from '../errors.ts';
import { isCollection } from '../library/methods.ts';
import type { Expression, Statement, StatementOf } from '../syntax/tree.ts';
import { itemsOf, requireSize } from '../types/containers.ts';
import { textOf } from '../types/text.ts';
import { cast, coerce } from '../types/types.ts';
import { mismatch } from '../types/values.ts';
import { compileApplied, compileExpression, compileTest } from './expressions.ts';
import type { Evaluate, Execute, Scope } from './scope.ts';

const MAX_MESSAGE_LENGTH = 1000;

/** A script or a lambda. Its value is what it returns, or else that of its last statement. */
export function compileBody(body: Statement, scope: Scope): Evaluate {
  const execute = compileStatement(returningLast(body), scope);
  return (frame) => (execute(frame) === 'return' ? frame.returned : null);
}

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
      return compileApplied(node.value ?? nothing(node), node.at, scope, (value, frame) => {
        frame.returned = value;
        return 'return';
      });
    case 'throw':
      return compileApplied(node.message ?? nothing(node), node.at, scope, (message, { budget }) => {
        const detail = message === null ? '' : `: ${textOf(message, budget).slice(0, MAX_MESSAGE_LENGTH)}`;
        return fail(node.className + detail);
      });
  }
}

function nothing({ at }: Statement): Expression {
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
      // Compiled before the name is declared, so that it cannot read its own empty slot.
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
    for (let goesOn = !node.testsFirst || test(frame); goesOn; goesOn = test(frame)) {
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
      requireSize(collection, items.length);
      frame.slots[slot] = cast(type, item);
      const exit = body(frame);
      if (exit === 'return') return exit;
      if (exit === 'break') break;
    }
    return undefined;
  };
}
