import { randomBytes } from 'node:crypto';
import { open, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { emptyTally, sumTallies, type Tally } from '../../storage/datasets/tally.ts';
import { DUSK } from '../../storage/values/time.ts';
import { type IntakeOptions, openIntake } from '../dataset-intake.ts';
import type { RejectExample } from '../decode/batch-decoder.ts';
import { BufferPool, type ReadBytes, readerOf, readLinePieces } from './line-pieces.ts';

const STANDARD_INPUT = '-';
const EXAMPLES_KEPT = 10;

export interface ImportProgress {
  /** Of what has been committed. */
  tally: Tally;
  bytes: number;
  totalBytes: number | null;
  oldestTime: number;
  examples: (RejectExample & { path: string })[];
}

export interface Input {
  path: string;
  /** Null for standard input and pipes. */
  size: number | null;
}

/** `report` hears of each commit. */
export async function importFiles(
  files: readonly Input[],
  options: IntakeOptions,
  report: (progress: ImportProgress) => void,
): Promise<ImportProgress> {
  const totalBytes = files.some(({ size }) => size === null)
    ? null
    : files.reduce((sum, { size }) => sum + (size ?? 0), 0);
  const progress: ImportProgress = { tally: emptyTally(), bytes: 0, totalBytes, oldestTime: DUSK, examples: [] };
  const pathOfStream = new Map<string, string>();
  const buffers = new BufferPool();
  const failure = new AbortController();
  const intake = openIntake(options, {
    committed(chunks, { outcomes, drafts }) {
      progress.tally = sumTallies([progress.tally, ...outcomes.map(({ tally }) => tally)]);
      for (const { size, bytes } of chunks) {
        progress.bytes += size;
        buffers.giveBack(bytes);
      }
      for (const { collection, contents } of drafts) {
        if (collection === 'raw') progress.oldestTime = Math.min(progress.oldestTime, contents.start);
      }
      for (const example of outcomes.flatMap(({ examples }) => examples)) {
        if (progress.examples.length === EXAMPLES_KEPT) break;
        progress.examples.push({ ...example, path: pathOfStream.get(example.stream) as string });
      }
      report(progress);
    },
    failed(_chunks, error) {
      failure.abort(error);
      void intake.abort();
    },
  });

  try {
    for (const { path } of files) {
      const stream = `file:${randomBytes(6).toString('hex')}`;
      pathOfStream.set(stream, path);
      await withReader(path, async (read) => {
        for await (const piece of readLinePieces(read, options.limits, buffers)) {
          await intake.add({ ...piece, framing: 'lines', source: 'import', stream, offset: 0 });
          failure.signal.throwIfAborted();
        }
      });
    }
  } finally {
    await intake.flush();
  }
  failure.signal.throwIfAborted();
  return progress;
}

/** Takes files, folders and `-`. A path that is not there fails before anything is stored. */
export async function listInputs(paths: readonly string[]): Promise<Input[]> {
  return (await Promise.all(paths.map(listPath))).flat();
}

async function listPath(path: string): Promise<Input[]> {
  if (path === STANDARD_INPUT) return [{ path, size: null }];
  const status = await stat(path).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ENOENT' ? new Error(`cannot import ${path}: there is no such file or folder`) : error;
  });
  if (!status.isDirectory()) return [{ path, size: status.isFile() ? status.size : null }];
  const names = (await readdir(path)).filter((name) => !name.startsWith('.')).sort();
  return listInputs(names.map((name) => join(path, name)));
}

async function withReader(path: string, use: (read: ReadBytes) => Promise<void>): Promise<void> {
  if (path === STANDARD_INPUT) return use(readerOf(process.stdin));
  const file = await open(path);
  try {
    await use(async (into) => (await file.read(into, 0, into.length, null)).bytesRead);
  } finally {
    await file.close();
  }
}
