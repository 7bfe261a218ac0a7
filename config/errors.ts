export interface Mistake {
  /** Counted from 1. Absent when the file as a whole is at fault. */
  position?: { line: number; column: number };
  /** Such as `datasets.flows.retention.raw`. */
  key?: string;
  problem: string;
}

/** Everything that is wrong with a config file, one mistake a line, in a form that editors can jump to. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
  readonly file: string;
  readonly mistakes: Mistake[];

  constructor(file: string, mistakes: Mistake[]) {
    super(mistakes.map((mistake) => formatMistake(file, mistake)).join('\n'));
    this.file = file;
    this.mistakes = mistakes;
  }
}

function formatMistake(file: string, { position, key, problem }: Mistake): string {
  const place = position ? `${file}:${position.line}:${position.column}` : file;
  return key ? `${place}: ${key}: ${problem}` : `${place}: ${problem}`;
}
