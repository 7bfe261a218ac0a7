import { isError, WeirError } from '../values/errors.ts';
import { asArgumentError } from './errors.ts';
import { type Formula, formulaOf } from './formula.ts';
import { Budget, VALUE_STEPS } from './limits.ts';
import { Program } from './program.ts';
import type { Script } from './read.ts';
import { fromJson } from './types/json.ts';
import { asDouble, Double } from './types/values.ts';

export interface LinearForm {
  scale: number;
  shift: number;
}

/** Compiles a script that turns one value of a field, `_value`, into a number. */
export function compileValueScript(script: Script): (value: number) => number {
  const { program, formula } = analyze(script);
  if (formula !== undefined) return compileFormula(formula);
  return (value) => {
    try {
      return program.run([new Double(value), fromJson(script.params)], new Budget(VALUE_STEPS), asDouble);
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
  const constants = asArgumentError(() => fromJson(params));
  return { program, formula: formulaOf(program.tree, source, constants) };
}

/** Runs without types to test, boxes to make or steps to count. */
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
