import { illegalArgument, WeirError } from '../values/errors.ts';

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
  const start = Math.max(0, at - EXCERPT_LENGTH);
  const end = Math.min(source.length, at + EXCERPT_LENGTH);
  const message = `${stage} error at ${place}: ${error.message}${near}`;
  return new WeirError('script_exception', message, {
    reason: `${stage} error`,
    script_stack: [source.slice(start, end), `${' '.repeat(at - start)}^---- HERE`],
    script: source,
    lang: 'painless',
    position: { offset: at, start, end },
    caused_by: illegalArgument(message).toJson(),
  });
}

/** For data on its way into or out of a script, where no place in the source is to blame. */
export function asArgumentError<Result>(convert: () => Result): Result {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw illegalArgument(`the data of the script cannot be used: ${error.message}`);
  }
}
