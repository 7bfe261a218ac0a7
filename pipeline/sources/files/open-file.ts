import { type FileHandle, open } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { messageOf } from '../../../storage/errors.ts';
import { openContent, type ReadBytes, UnreadableInput } from '../../syntax/input.ts';
import { openColumnar } from '../../syntax/parquet/open-columnar.ts';

const OVERLAP_BYTES = 4096;

export class Overwritten extends UnreadableInput {
  constructor() {
    super('it was overwritten while it was read; try again once it is written', true);
  }
}

/** One file, which stays the same one if it is renamed meanwhile. `content` reads it from its start each time. */
export async function withFile<Result>(
  path: string,
  use: (content: () => Promise<ReadBytes>) => Promise<Result>,
): Promise<Result> {
  const file = await open(path);
  try {
    return await use(async () => (await openColumnar(file)) ?? openContent(readFromStart(file)));
  } finally {
    await file.close();
  }
}

/** Each read checks that the bytes before it are still there, lest the start of one file be joined to another's rest. */
function readFromStart(file: FileHandle): ReadBytes {
  let offset = 0;
  let before = Buffer.alloc(0);
  return async (into) => {
    const { bytesRead } = await file.read(into, 0, into.length, offset);
    if (before.length > 0) {
      const again = await file.read(Buffer.alloc(before.length), 0, before.length, offset - before.length);
      if (again.bytesRead < before.length || !again.buffer.equals(before)) throw new Overwritten();
    }
    const latest = into.subarray(Math.max(0, bytesRead - OVERLAP_BYTES), bytesRead);
    before = Buffer.concat([before, latest]).subarray(-OVERLAP_BYTES);
    offset += bytesRead;
    return bytesRead;
  };
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** The cause of a failure with a file or folder, and the remedy. */
export function describeFileError(error: unknown): string {
  if (codeOf(error) === 'ENOENT') return 'there is no such file or folder';
  if (codeOf(error) !== 'EACCES') return messageOf(error);
  return (
    `permission is denied to ${currentUser()}. pmacct creates files with mode 0600, ` +
    'unless its files_umask and files_gid say otherwise'
  );
}

function currentUser(): string {
  try {
    return `user ${userInfo().username}`;
  } catch {
    // A container may run under a number that has no name.
    return `user ${process.getuid?.()}`;
  }
}
