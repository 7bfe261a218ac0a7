import { WeirError } from '../values/errors.ts';

const REMEDY = 'Run "weir verify" to see what else is affected; then restore a backup, or run "weir verify --repair".';

export class DamagedFile extends Error {
  override readonly name = 'DamagedFile';

  constructor(path: string, problem: string) {
    super(`${path} is damaged: ${problem}. ${REMEDY}`);
  }
}

/** Harmless if the log has retired the file meanwhile: the reader then starts again from a newer snapshot. */
export class MissingFile extends Error {
  override readonly name = 'MissingFile';

  constructor(path: string) {
    super(`${path} is missing. ${REMEDY}`);
  }
}

export function diskFull(path: string, cause?: unknown): WeirError {
  const reason = `the disk that holds ${path} is full. Storing goes on once there is room; retention.max_disk keeps some.`;
  return new WeirError('cluster_block_exception', reason, {}, { variant: 'disk-full', cause });
}

/** By name, because an error from a worker thread arrives without its class. */
export function isMissingFile(error: unknown): boolean {
  return error instanceof Error && error.name === 'MissingFile';
}
