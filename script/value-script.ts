import { isError, WeirError } from '../values/errors.ts';
import { convertingData, toScriptError } from './errors.ts';
import { compileExpression } from './interpreter/compiler.ts';
import { Scope } from './interpreter/scope.ts';
import { StepBudget, VALUE_STEPS } from './limits.ts';
import { Program } from './program.ts';
import type { Script } from './read.ts';
import type { Expression, StatementOf } from './syntax/tree.ts';
import { fromJson } from './types/json.ts';
import { ANY_TYPE } from './types/types.ts';
import { asDouble, Double, isNumeric, type Value } from './types/values.ts';

/** Plain arithmetic in doubles, on `_value` and constants. Nearly every value script is one. */
type Formula = '_value' | number | { operator: '+' | '-' | '*' | '/'; left: Formula; right: Formula };

interface LinearForm {
  scale: number;
  shift: number;
}

/** Compiles a script that turns one value of a field, `_value`, into a number. */
export function compileValueScript(script: Script): (value: number) => number {
  const { program, formula } = analyze(script);
  if (formula !== undefined) return compileFormula(formula);
  return (value) => {
    try {
      return program.run([new Double(value), fromJson(script.params)], new StepBudget(VALUE_STEPS), asDouble);
    } catch (error) {
      // Without its details the reply's reason is the whole message, and the reason is all that Grafana shows.
      throw isError(error, 'script_exception') ? new WeirError(error.type, error.message) : error;
    }
  };
}

/** The script as `scale * _value + shift`, if its text shows that it is that. */
export function linearForm(script: Script): LinearForm | undefined {
  const { formula } = analyze(script);
  const form = formula === undefined ? undefined : linearize(formula);
  // Adding zero turns -0 into 0.
  return form && { scale: form.scale + 0, shift: form.shift + 0 };
}

function analyze({ source, params }: Script): { program: Program; formula: Formula | undefined } {
  const program = Program.of(source, ['_value', 'params']);
  const constants = convertingData(() => fromJson(params));
  return { program, formula: formulaOf(program.tree, source, constants) };
}

/** The fast path: a formula needs no type checks, no boxing and no budget. */
function compileFormula(formula: Formula): (value: number) => number {
  if (formula === '_value') return (value) => value;
  if (typeof formula === 'number') return () => formula;
  const left = compileFormula(formula.left);
  const right = compileFormula(formula.right);
  switch (formula.operator) {
    case '+':
      return (value) => left(value) + right(value);
    case '-':
      return (value) => left(value) - right(value);
    case '*':
      return (value) => left(value) * right(value);
    case '/':
      return (value) => left(value) / right(value);
  }
}

function linearize(formula: Formula): LinearForm | undefined {
  if (formula === '_value') return { scale: 1, shift: 0 };
  if (typeof formula === 'number') return finite(0, formula);
  const left = linearize(formula.left);
  const right = linearize(formula.right);
  if (!left || !right) return undefined;
  switch (formula.operator) {
    case '+':
      return finite(left.scale + right.scale, left.shift + right.shift);
    case '-':
      return finite(left.scale - right.scale, left.shift - right.shift);
    case '*':
      if (left.scale !== 0 && right.scale !== 0) return undefined;
      return finite(left.scale * right.shift + right.scale * left.shift, left.shift * right.shift);
    case '/':
      return right.scale === 0 ? finite(left.scale / right.shift, left.shift / right.shift) : undefined;
  }
}

function finite(scale: number, shift: number): LinearForm | undefined {
  return Number.isFinite(scale) && Number.isFinite(shift) ? { scale, shift } : undefined;
}

/** Undefined unless the script is a formula. The tree has compiled, so its names are known and its depth is bounded. */
function formulaOf(tree: StatementOf<'block'>, source: string, params: Value): Formula | undefined {
  const [only, ...others] = tree.statements;
  const expression = only.kind === 'expression' ? only.expression : only.kind === 'return' && only.value;
  if (!expression || others.length > 0) return undefined;
  const scope = new Scope();
  scope.declare('params', ANY_TYPE, 0);
  const frame = { slots: [params], budget: new StepBudget(VALUE_STEPS), at: 0, returned: null };
  try {
    return toFormula(expression, (constant) => compileExpression(constant, scope)(frame));
  } catch (error) {
    throw toScriptError(error, 'runtime', source, frame.at);
  }
}

/** The interpreter evaluates the constants, so that integers divide as integers. */
function toFormula(node: Expression, evaluate: (constant: Expression) => Value): Formula | undefined {
  if (isConstant(node)) {
    const value = evaluate(node);
    return isNumeric(value) ? asDouble(value) : undefined;
  }
  if (node.kind === 'variable') return '_value';
  if (node.kind === 'cast' && node.type.name === 'double') return toFormula(node.operand, evaluate);
  if (node.kind === 'unary' && (node.operator === '-' || node.operator === '+')) {
    const left = toFormula(node.operand, evaluate);
    return left === undefined ? undefined : { operator: '*', left, right: node.operator === '-' ? -1 : 1 };
  }
  if (node.kind !== 'binary') return undefined;
  const { operator } = node;
  if (operator !== '+' && operator !== '-' && operator !== '*' && operator !== '/') return undefined;
  const left = toFormula(node.left, evaluate);
  const right = left === undefined ? undefined : toFormula(node.right, evaluate);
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
