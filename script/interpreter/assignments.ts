import { fail } from '../errors.ts';
import type { Expression, ExpressionOf } from '../syntax/tree.ts';
import { readItem, writeItem } from '../types/containers.ts';
import { cast, coerce } from '../types/types.ts';
import { compileApplied, compileExpression, compileList } from './expressions.ts';
import { binaryOperation } from './operators.ts';
import type { Evaluate, Scope } from './scope.ts';

export function compileAssignment({ target, value, at }: ExpressionOf<'assign'>, scope: Scope): Evaluate {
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

export function compileUpdate(node: ExpressionOf<'update'>, scope: Scope): Evaluate {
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
