import { illegalArgument, WeirError } from '../values/errors.ts';

const EXCERPT_LENGTH = 30;

/** What is wrong with a script. It never leaves this folder: `toScriptError` adds the source, and makes a WeirError. */
class ScriptFault extends Error {
  /** An offset into the source. Without one, the error points to where the run was. */
  readonly at: number | undefined;

  constructor(reason: string, at?: number) {
    super(reason);
    this.at = at;
  }
}

export function fail(reason: string, at?: number): never {
  throw new ScriptFault(reason, at);
}

/** Shows where in the source a fault is, as Elasticsearch's clients read it. Any other error passes through. */
export function toScriptError(error: unknown, stage: 'compile' | 'runtime', source: string, runningAt = 0): unknown {
  if (!(error instanceof ScriptFault)) return error;
  const at = error.at ?? runningAt;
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

/** Wraps the conversion of data for or from a script, whose faults have no place in the source. */
export function convertingData<Result>(convert: () => Result): Result {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof ScriptFault)) throw error;
    throw illegalArgument(`the data of the script cannot be used: ${error.message}`);
  }
}
