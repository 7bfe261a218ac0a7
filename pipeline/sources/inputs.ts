import { createReadStream } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import type { ReadBytes } from '../syntax/content/read-bytes.ts';
import { readerOf } from '../syntax/content/read-bytes.ts';
import { describeFileError } from './files/open-file.ts';

const STANDARD_INPUT = '-';

export type Input = FileInput | PipeInput;

export interface FileInput {
  path: string;
  /** That of the file itself, if the path is a link such as pmacct's `print_latest_file`. */
  name: string;
  size: number;
}

/** Standard input or a named pipe, which can be read only once. */
export interface PipeInput {
  path: string;
  name: string;
  size: null;
  read: ReadBytes;
}

/** Takes files, folders and `-`. A path that is not there fails before anything is stored. */
export async function listInputs(paths: readonly string[]): Promise<Input[]> {
  return (await Promise.all(paths.map(listPath))).flat();
}

async function listPath(path: string): Promise<Input[]> {
  if (path === STANDARD_INPUT) return [pipe(path, 'stdin', () => process.stdin)];
  const refuse = (error: unknown): never => {
    throw new Error(`cannot import ${path}: ${describeFileError(error)}`, { cause: error });
  };
  const status = await stat(path).catch(refuse);
  if (status.isFile()) {
    // `/dev/stdin` may stand for a file that has no name any more.
    return [{ path, name: basename(await realpath(path).catch(() => path)), size: status.size }];
  }
  if (!status.isDirectory()) return [pipe(path, basename(path), () => createReadStream(path))];
  const names = (await readdir(path).catch(refuse)).filter((name) => !name.startsWith('.')).sort();
  return listInputs(names.map((name) => join(path, name)));
}

function pipe(path: string, name: string, open: () => AsyncIterable<Uint8Array>): PipeInput {
  let read: ReadBytes | undefined;
  return {
    path,
    name,
    size: null,
    read(into) {
      read ??= readerOf(open());
      return read(into);
    },
  };
}
