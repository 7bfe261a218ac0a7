import { explain } from './errors.ts';
import { compileExpression } from './interpreter/expressions.ts';
import { Scope } from './interpreter/scope.ts';
import { Budget, VALUE_STEPS } from './limits.ts';
import type { Expression, StatementOf } from './syntax/tree.ts';
import { ANY_TYPE } from './types/types.ts';
import { asDouble, isNumeric, type Value } from './types/values.ts';

/** Plain arithmetic in doubles, on `_value` and constants. Nearly every value script is one. */
export type Formula = '_value' | number | { operator: '+' | '-' | '*' | '/'; left: Formula; right: Formula };

/** Undefined if the script is anything else. The tree has compiled, so its names are known and its depth is bounded. */
export function formulaOf(tree: StatementOf<'block'>, source: string, params: Value): Formula | undefined {
  const [only, ...others] = tree.statements;
  const expression = only.kind === 'expression' ? only.expression : only.kind === 'return' && only.value;
  if (!expression || others.length > 0) return undefined;
  const scope = new Scope();
  scope.declare('params', ANY_TYPE, 0);
  const frame = { slots: [params], budget: new Budget(VALUE_STEPS), at: 0, returned: null };
  try {
    return fold(expression, (constant) => compileExpression(constant, scope)(frame));
  } catch (error) {
    throw explain(error, 'runtime', source, frame.at);
  }
}

/** The interpreter evaluates the constants, so that integers divide as integers. */
function fold(node: Expression, evaluate: (constant: Expression) => Value): Formula | undefined {
  if (isConstant(node)) {
    const value = evaluate(node);
    return isNumeric(value) ? asDouble(value) : undefined;
  }
  if (node.kind === 'variable') return '_value';
  if (node.kind === 'cast' && node.type.name === 'double') return fold(node.operand, evaluate);
  if (node.kind === 'unary' && (node.operator === '-' || node.operator === '+')) {
    const left = fold(node.operand, evaluate);
    return left === undefined ? undefined : { operator: '*', left, right: node.operator === '-' ? -1 : 1 };
  }
  if (node.kind !== 'binary') return undefined;
  const { operator } = node;
  if (operator !== '+' && operator !== '-' && operator !== '*' && operator !== '/') return undefined;
  const left = fold(node.left, evaluate);
  const right = left === undefined ? undefined : fold(node.right, evaluate);
  return left === undefined || right === undefined ? undefined : { operator, left, right };
}

function isConstant(node: Expression): boolean {
  switch (node.kind) {
    case 'literal':
      return true;
    case 'variable':
      return node.name !== '_value';
    case 'unary':
    case 'cast':
      return isConstant(node.operand);
    case 'binary':
      return isConstant(node.left) && isConstant(node.right);
    case 'conditional':
      return [node.test, node.ifTrue, node.ifFalse].every(isConstant);
    case 'field':
      return isConstant(node.target);
    case 'index':
      return isConstant(node.target) && isConstant(node.index);
    case 'call':
      return node.target.kind === 'variable' && node.target.name === 'Math' && node.args.every(isConstant);
    default:
      return false;
  }
}
