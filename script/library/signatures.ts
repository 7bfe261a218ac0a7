import type { StepBudget } from '../limits.ts';
import type { Value } from '../types/values.ts';

/** Keyed by the name and the number of arguments, as in `substring/2`, which is how Painless tells overloads apart. */
export type Methods<Self> = Partial<Record<string, Method<Self>>>;
export type StaticMethods = Partial<Record<string, StaticMethod>>;

export type Method<Self> = (self: Self, args: Value[], budget: StepBudget) => Value;
export type StaticMethod = (args: Value[], budget: StepBudget) => Value;

export type Lambda = (...args: Value[]) => Value;
