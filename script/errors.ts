import { WeirError } from '../values/errors.ts';

const EXCERPT_LENGTH = 30;

type Stage = 'compile' | 'runtime';

/** What is wrong with a script. It never leaves this folder: `explain` makes a WeirError of it. */
class Fault extends Error {
  /** An offset into the source. Without one, the place that was running is to blame. */
  readonly at: number | undefined;

  constructor(reason: string, at?: number) {
    super(reason);
    this.at = at;
  }
}

/** A fault at a place in a script. */
export class ScriptError extends WeirError {
  readonly #stage: Stage;
  readonly #source: string;
  readonly #at: number;

  constructor(reason: string, stage: Stage, source: string, at: number) {
    super('script_exception', reason);
    this.#stage = stage;
    this.#source = source;
    this.#at = at;
  }

  /** As Elasticsearch's clients read it. */
  toJson() {
    const [script, offset] = [this.#source, this.#at];
    const start = Math.max(0, offset - EXCERPT_LENGTH);
    const end = Math.min(script.length, offset + EXCERPT_LENGTH);
    return {
      type: this.type,
      reason: `${this.#stage} error`,
      script_stack: [script.slice(start, end), `${' '.repeat(offset - start)}^---- HERE`],
      script,
      lang: 'painless',
      position: { offset, start, end },
      caused_by: { type: 'illegal_argument_exception', reason: this.message },
    };
  }
}

export function fail(reason: string, at?: number): never {
  throw new Fault(reason, at);
}

/** Adds the position to a fault. Any other error passes through. */
export function explain(error: unknown, stage: Stage, source: string, running = 0): unknown {
  if (!(error instanceof Fault)) return error;
  const at = error.at ?? running;
  const lines = source.slice(0, at).split('\n');
  const place = `line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
  const [excerpt] = source.slice(at, at + EXCERPT_LENGTH).split('\n');
  const near = excerpt === '' ? '' : `, near [${excerpt}]`;
  return new ScriptError(`${stage} error at ${place}: ${error.message}${near}`, stage, source, at);
}

/** For data on its way into or out of a script, where no place in the source is to blame. */
export function asArgumentError<Result>(convert: () => Result): Result {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new WeirError('illegal_argument_exception', `the data of the script cannot be used: ${error.message}`);
  }
}
