import { convertingData } from './errors.ts';
import { AGGREGATION_STEPS, StepBudget } from './limits.ts';
import { Program } from './program.ts';
import type { Script } from './read.ts';
import { fromJsonObject } from './types/json.ts';
import { asBoolean, asDouble, Double, type Value } from './types/values.ts';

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
