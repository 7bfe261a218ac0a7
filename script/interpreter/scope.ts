import { fail } from '../errors.ts';
import { MAX_NESTING, type StepBudget } from '../limits.ts';
import type { PainlessType } from '../types/types.ts';
import type { Value } from '../types/values.ts';

/** The state of one run. Nothing can recurse, so one slot for each declaration is enough, in lambdas too. */
export interface Frame {
  slots: Value[];
  budget: StepBudget;
  /** Where in the source the run is, for an error to point to. */
  at: number;
  returned: Value;
}

export type Evaluate = (frame: Frame) => Value;
/** Runs a statement, and returns the jump that ended it, if any. */
export type Execute = (frame: Frame) => 'break' | 'continue' | 'return' | undefined;

interface Variable {
  slot: number;
  type: PainlessType;
}

/** The variables that are visible at the place that is being compiled. */
export class Scope {
  inLoop = false;
  readonly #visible = new Map<string, Variable>();
  readonly #declared: string[] = [];
  #depth = 0;

  declare(name: string, type: PainlessType, at: number): Variable {
    if (this.#visible.has(name)) fail(`the variable [${name}] is already defined`, at);
    const variable = { slot: this.#declared.length, type };
    this.#declared.push(name);
    this.#visible.set(name, variable);
    return variable;
  }

  has(name: string): boolean {
    return this.#visible.has(name);
  }

  find(name: string, at: number): Variable {
    const variable = this.#visible.get(name);
    return variable ?? fail(`[${name}] is not defined; the variables are ${[...this.#visible.keys()].join(', ')}`, at);
  }

  /** Variables that `compile` declares are forgotten afterwards. */
  block<Compiled>(compile: () => Compiled, inLoop = this.inLoop): Compiled {
    const outer = { count: this.#declared.length, inLoop: this.inLoop };
    this.inLoop = inLoop;
    const compiled = compile();
    for (const name of this.#declared.splice(outer.count)) this.#visible.delete(name);
    this.inLoop = outer.inLoop;
    return compiled;
  }

  /** Limits the depth of the tree: the parser reads `a + b + c` in a loop, but it is evaluated by recursion. */
  nested<Compiled>(at: number, compile: () => Compiled): Compiled {
    if (++this.#depth > MAX_NESTING) fail(`a script may nest ${MAX_NESTING} deep`, at);
    const compiled = compile();
    this.#depth--;
    return compiled;
  }
}
