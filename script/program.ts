import { LRUCache } from 'lru-cache';
import { illegalArgument } from '../values/errors.ts';
import { toScriptError } from './errors.ts';
import { compileBody } from './interpreter/compiler.ts';
import { type Evaluate, type Frame, Scope } from './interpreter/scope.ts';
import { MAX_SOURCE_LENGTH, type StepBudget } from './limits.ts';
import { TokenCursor } from './syntax/cursor.ts';
import { tokenize } from './syntax/lexer.ts';
import { parseScript } from './syntax/parser.ts';
import type { StatementOf } from './syntax/tree.ts';
import { ANY_TYPE } from './types/types.ts';
import type { Value } from './types/values.ts';

const CACHE = new LRUCache<string, Program>({
  max: 500,
  maxSize: 4 * MAX_SOURCE_LENGTH,
  sizeCalculation: (_program, key) => key.length,
});

/** A script's text, turned into closures. It keeps nothing from one run to the next. */
export class Program {
  readonly tree: StatementOf<'block'>;
  readonly #source: string;
  readonly #evaluate: Evaluate;
  readonly #steps: number;

  /** Compiles a script that can use these variables, or finds it in the cache. */
  static of(source: string, variableNames: readonly string[]): Program {
    if (source.length > MAX_SOURCE_LENGTH) {
      throw illegalArgument(`a script may be ${MAX_SOURCE_LENGTH} characters long`);
    }
    const key = `${variableNames}:${source}`;
    const program = CACHE.get(key) ?? new Program(source, variableNames);
    CACHE.set(key, program);
    return program;
  }

  private constructor(source: string, variableNames: readonly string[]) {
    this.#source = source;
    try {
      const tokens = tokenize(source);
      const scope = new Scope();
      for (const name of variableNames) scope.declare(name, ANY_TYPE, 0);
      this.tree = parseScript(new TokenCursor(tokens));
      this.#evaluate = compileBody(this.tree, scope);
      this.#steps = tokens.length;
    } catch (error) {
      throw toScriptError(error, 'compile', source);
    }
  }

  /** `values` become the variables' slots, so the run changes them. An error in `convert` counts as the script's. */
  run<Result>(values: Value[], budget: StepBudget, convert: (result: Value) => Result): Result {
    const frame: Frame = { slots: values, budget, at: 0, returned: null };
    try {
      budget.spend(this.#steps);
      return convert(this.#evaluate(frame));
    } catch (error) {
      throw toScriptError(error, 'runtime', this.#source, frame.at);
    }
  }
}
