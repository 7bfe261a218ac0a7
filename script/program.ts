import { LRUCache } from 'lru-cache';
import { illegalArgument } from '../values/errors.ts';
import { explain } from './errors.ts';
import { type Evaluate, type Frame, Scope } from './interpreter/scope.ts';
import { compileBody } from './interpreter/statements.ts';
import { type Budget, MAX_SOURCE_LENGTH } from './limits.ts';
import { Cursor } from './syntax/cursor.ts';
import { tokenize } from './syntax/lexer.ts';
import { parseScript } from './syntax/parse-statement.ts';
import type { StatementOf } from './syntax/tree.ts';
import { ANY_TYPE } from './types/types.ts';
import type { Value } from './types/values.ts';

const PROGRAMS = new LRUCache<string, Program>({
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
    const program = PROGRAMS.get(key) ?? new Program(source, variableNames);
    PROGRAMS.set(key, program);
    return program;
  }

  private constructor(source: string, variableNames: readonly string[]) {
    this.#source = source;
    try {
      const tokens = tokenize(source);
      const scope = new Scope();
      for (const name of variableNames) scope.declare(name, ANY_TYPE, 0);
      this.tree = parseScript(new Cursor(tokens));
      this.#evaluate = compileBody(this.tree, scope);
      this.#steps = tokens.length;
    } catch (error) {
      throw explain(error, 'compile', source);
    }
  }

  /** `values` has one for each variable, and is used up. `accept` converts the result, or fails as the script would. */
  run<Result>(values: Value[], budget: Budget, accept: (result: Value) => Result): Result {
    const frame: Frame = { slots: values, budget, at: 0, returned: null };
    try {
      budget.spend(this.#steps);
      return accept(this.#evaluate(frame));
    } catch (error) {
      throw explain(error, 'runtime', this.#source, frame.at);
    }
  }
}
