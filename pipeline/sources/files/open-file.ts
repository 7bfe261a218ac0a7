import { type FileHandle, open } from 'node:fs/promises';
import { userInfo } from 'node:os';
import { codeOf, messageOf } from '../../../values/errors.ts';
import { openColumnar, type RowSpelling } from '../../syntax/columnar/open-columnar.ts';
import { openContent } from '../../syntax/content/open-content.ts';
import type { ReadBytes } from '../../syntax/content/read-bytes.ts';
import { UnreadableInput } from '../../syntax/syntax.ts';

const OVERLAP_BYTES = 4096;

export class Overwritten extends UnreadableInput {
  constructor() {
    super('it was overwritten while it was read; try again once it is written', true);
  }
}

/** Each call reads the file again from its start. */
export interface FileContent {
  /** The lines of a Parquet or Arrow file are made from its rows, and only they depend on the spelling. */
  (spelling?: RowSpelling): Promise<ReadBytes>;
  isColumnar?: boolean;
}

/** Keeps a file open for `use`, so that it stays the same file even if it is renamed meanwhile. */
export async function withFile<Result>(path: string, use: (content: FileContent) => Promise<Result>): Promise<Result> {
  const file = await open(path);
  try {
    const columnar = await openColumnar(file);
    const read = (spelling: RowSpelling = 'UTC') => columnar?.(spelling) ?? openContent(readFromStart(file));
    return await use(Object.assign(read, { isColumnar: columnar !== undefined }));
  } finally {
    await file.close();
  }
}

/** Each read checks that the bytes before it are still there, so that two files are never joined into one. */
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
