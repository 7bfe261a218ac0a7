import { randomBytes } from 'node:crypto';
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';

const STANDARD_OUTPUT = '-';
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export function isStandardOutput(path: string): boolean {
  return path === STANDARD_OUTPUT;
}

/** A file gets its name only once it is whole, and until then one that has the name stays as it is. */
export async function writeOutput(path: string, parts: AsyncIterable<Uint8Array>): Promise<void> {
  if (isStandardOutput(path)) return pipeline(parts, process.stdout, { end: false });
  const existing = await stat(path).catch(() => undefined);
  // Such as a named pipe or /dev/null, which must not be replaced.
  if (existing && !existing.isFile()) return pipeline(parts, createWriteStream(path));

  const target = existing ? await realpath(path) : path;
  const partial = join(dirname(target), `.${basename(target)}.${randomBytes(4).toString('hex')}.partial`);
  const discard = () => rmSync(partial, { force: true });
  const interrupt = (signal: NodeJS.Signals) => {
    discard();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.once(signal, interrupt);
  try {
    await pipeline(parts, createWriteStream(partial, { flags: 'wx', flush: true, mode: existing?.mode }));
    await rename(partial, target);
  } catch (error) {
    const { path: failed, message } = error as NodeJS.ErrnoException;
    throw failed === partial ? new Error(`cannot write ${path}: ${message.split(',')[0]}`, { cause: error }) : error;
  } finally {
    discard();
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
