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

export class DiskFull extends Error {
  override readonly name = 'DiskFull';

  constructor(path: string, options?: ErrorOptions) {
    super(
      `the disk that holds ${path} is full. Storing goes on once there is room; retention.max_disk keeps some.`,
      options,
    );
  }
}

/** By name, because an error from a worker thread arrives without its class. */
export function isMissingFile(error: unknown): boolean {
  return error instanceof Error && error.name === 'MissingFile';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
