import { fail } from '../errors.ts';
import type { Expression, ExpressionOf } from '../syntax/tree.ts';
import { put, readItem } from '../types/containers.ts';
import { applySign } from '../types/numbers.ts';
import { cast } from '../types/types.ts';
import { asBoolean, type Dictionary, type Value } from '../types/values.ts';
import { compileAssignment, compileUpdate } from './assignments.ts';
import { compileCall, compileDocument, compileField, compileNew, compileWrite } from './members.ts';
import { binaryOperation, type Operation } from './operators.ts';
import type { Evaluate, Frame, Scope } from './scope.ts';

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
    case 'write':
      return compileWrite(node, scope);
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
      return compileNew(node, scope);
    case 'lambda':
      return fail('only removeIf, forEach and sort take a lambda', node.at);
  }
}

/** Passes the value of `operand` through `apply`, whose faults point to `at`. */
export function compileApplied<Result>(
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

export function compileTest(node: Expression, scope: Scope): (frame: Frame) => boolean {
  return compileApplied(node, node.at, scope, asBoolean);
}

export function compileList(nodes: Expression[], scope: Scope): (frame: Frame) => Value[] {
  const items = nodes.map((node) => compileExpression(node, scope));
  return (frame) => items.map((item) => item(frame));
}

function compileMap({ entries, at }: ExpressionOf<'map'>, scope: Scope): Evaluate {
  const pairs = entries.map((entry) => compileList(entry, scope));
  return (frame) => {
    const map: Dictionary = new Map();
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

function compilePair(left: Expression, right: Expression, at: number, scope: Scope, operate: Operation): Evaluate {
  const [first, second] = [compileExpression(left, scope), compileExpression(right, scope)];
  return (frame) => {
    const leftValue = first(frame);
    const rightValue = second(frame);
    frame.at = at;
    return operate(leftValue, rightValue, frame.budget);
  };
}
