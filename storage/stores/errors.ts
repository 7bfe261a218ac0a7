import { internalError, WeirError } from '../../values/errors.ts';

const REMEDY = 'Run "weir verify" to see what else is affected; then restore a backup, or run "weir verify --repair".';

export function damagedFile(path: string, problem: string): WeirError {
  return internalError('damaged-file', `${path} is damaged: ${problem}. ${REMEDY}`);
}

/** Harmless if the log has retired the file meanwhile: the reader then starts again from a newer snapshot. */
export function missingFile(path: string): WeirError {
  return internalError('missing-file', `${path} is missing. ${REMEDY}`);
}

export function diskFull(path: string, cause?: unknown): WeirError {
  const reason = `the disk that holds ${path} is full. Storing goes on once there is room; retention.max_disk keeps some.`;
  return new WeirError('cluster_block_exception', reason, {}, { variant: 'disk-full', cause });
}
