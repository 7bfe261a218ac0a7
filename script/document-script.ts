import { isJsonObject, type Json, type JsonObject } from '../values/json.ts';
import { convertingData } from './errors.ts';
import { DOCUMENT_STEPS, StepBudget } from './limits.ts';
import { Program } from './program.ts';
import type { Script } from './read.ts';
import { fromJson, toJson } from './types/json.ts';

interface CompiledScript<Name extends string> {
  /**
   * Runs the script for its effect on the variables. If it succeeds, each object or array among them gets its new
   * contents; if not, none is touched. Nested values are replaced, so read `ctx._source` from `ctx` again afterwards.
   */
  run(variables: Record<Name, Json>): void;
  /** Runs the script for its value, as for a condition, and changes nothing. */
  evaluate(variables: Record<Name, Json>): Json;
}

/** A script over JSON, such as an update's with the variable `ctx`. Every run also gets a fresh copy of `params`. */
export function compileScript<Name extends string>(
  { source, params }: Script,
  variableNames: readonly Name[],
): CompiledScript<Name> {
  const program = Program.of(source, [...variableNames, 'params']);
  const copy = (variables: Record<Name, Json>) =>
    convertingData(() => [...variableNames.map((name) => fromJson(variables[name])), fromJson(params)]);
  return {
    run(variables) {
      const values = copy(variables);
      const budget = new StepBudget(DOCUMENT_STEPS);
      program.run([...values], budget, () => undefined);
      const results = convertingData(() => variableNames.map((_, index) => toJson(values[index], budget)));
      for (const [index, name] of variableNames.entries()) replaceContents(variables[name], results[index]);
    },
    evaluate(variables) {
      const budget = new StepBudget(DOCUMENT_STEPS);
      return program.run(copy(variables), budget, (result) => toJson(result, budget));
    },
  };
}

function replaceContents(target: Json, contents: Json): void {
  if (Array.isArray(target) && Array.isArray(contents)) {
    target.length = 0;
    for (const item of contents) target.push(item);
  } else if (isJsonObject(target) && isJsonObject(contents)) {
    for (const key of Object.keys(target)) if (!Object.hasOwn(contents, key)) delete target[key];
    for (const key of Object.keys(contents)) define(target, key, contents[key]);
  }
}

function define(target: JsonObject, key: string, value: Json): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}
