import { isJsonObject, type Json, type JsonObject } from '../values/json.ts';
import { convertingData } from './errors.ts';
import { AGGREGATION_STEPS, DOCUMENT_STEPS, StepBudget } from './limits.ts';
import { Program } from './program.ts';
import type { Script } from './read.ts';
import { fromJson, fromJsonObject, toJson } from './types/json.ts';
import { asBoolean, asDouble, Double, type Value } from './types/values.ts';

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

/** The values that `buckets_path` found in one bucket, by name. A script sees them among its `params`. */
export type BucketValues = [name: string, value: number | null][];

/** For `bucket_script`. Null leaves the bucket without a value. */
export function compileBucketFormula(script: Script): (values: BucketValues) => number | null {
  return compileOverBucket(script, (result) => (result === null ? null : asDouble(result)));
}

/** For `bucket_selector`. A script that returns nothing drops the bucket. */
export function compileBucketTest(script: Script): (values: BucketValues) => boolean {
  return compileOverBucket(script, (result) => asBoolean(result ?? false));
}

/** For `moving_fn`, whose script sees the window as `values`. One that returns nothing gives 0. */
export function compileWindowFunction(script: Script): (window: number[]) => number {
  const program = Program.of(script.source, ['values', 'params']);
  const params = convertingData(() => fromJsonObject(script.params));
  const budget = new StepBudget(AGGREGATION_STEPS);
  return (window) =>
    program.run([window.map((value) => new Double(value)), params], budget, (result) => {
      budget.spend(window.length);
      return asDouble(result ?? 0);
    });
}

/** All buckets share one budget, and one copy of what is nested in `params`: a reply can hold very many of them. */
function compileOverBucket<Result>(
  script: Script,
  convert: (result: Value) => Result,
): (values: BucketValues) => Result {
  const program = Program.of(script.source, ['params']);
  const given = convertingData(() => fromJsonObject(script.params));
  const budget = new StepBudget(AGGREGATION_STEPS);
  return (values) => {
    const params = new Map(given);
    for (const [name, value] of values) params.set(name, value === null ? null : new Double(value));
    return program.run([params], budget, (result) => {
      budget.spend(given.size + values.length);
      return convert(result);
    });
  };
}
