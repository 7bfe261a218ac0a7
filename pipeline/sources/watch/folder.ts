import { constants, type Stats } from 'node:fs';
import { copyFile, link, lstat, mkdir, open, readdir, realpath, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../../values/errors.ts';
import { matchesName } from '../../../values/text.ts';

/**
 * The files in a folder and below whose names match `pattern`, and the folders that could not be listed, each with
 * its error. Links are left out: pmacct's `print_latest_file` is one to a file that is listed anyway.
 */
export async function listFolder(folder: string, pattern: string, excluded: readonly string[]) {
  const listing = { paths: [] as string[], failures: new Map<string, unknown>() };
  const folders = [folder];
  for (const current of folders) {
    const entries = await readdir(current, { withFileTypes: true }).catch((error: unknown) => {
      if (current === folder || codeOf(error) !== 'ENOENT') listing.failures.set(current, error);
      return [];
    });
    for (const entry of entries) {
      if (entry.name.startsWith('.')) continue;
      const path = join(current, entry.name);
      if (entry.isDirectory() && !excluded.includes(path)) folders.push(path);
      else if (entry.isFile() && matchesName(pattern, entry.name)) listing.paths.push(path);
    }
  }
  return listing;
}

/** A file's stamp changes whenever its content, name or permissions do. */
export function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

export async function hasStamp(path: string, stamp: string): Promise<boolean> {
  const status = await statusOf(path);
  return status !== undefined && stampOf(status) === stamp;
}

/** Undefined if the file is gone. */
export function statusOf(path: string): Promise<Stats | undefined> {
  return lstat(path).catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    return undefined;
  });
}

/** Removes a file unless it has changed since it had this stamp. */
export async function removeFile(path: string, stamp: string): Promise<void> {
  if (await hasStamp(path, stamp)) await unlink(path);
}

/** Moves a file unless it has changed. If the destination is taken, `.1`, `.2` and so on are added to its name. */
export async function moveFile(path: string, stamp: string, destination: string): Promise<void> {
  const before = await statusOf(path);
  if (!before || stampOf(before) !== stamp) return;
  await mkdir(dirname(destination), { recursive: true });
  const [from, to] = await Promise.all([path, destination].map((each) => realpath(dirname(each))));
  if (from === to) throw new Error('move_to is the folder that it is in; name another');
  let target = destination;
  for (let number = 1; !(await duplicate(path, target)); number++) target = `${destination}.${number}`;
  try {
    await sync(dirname(target));
    // The stamp cannot be compared here, because a new link changes it.
    const after = await statusOf(path);
    if (after && (after.ino !== before.ino || after.size !== before.size || after.mtimeMs !== before.mtimeMs)) {
      await unlink(target);
    } else {
      await unlink(path);
    }
  } catch (error) {
    // If it is gone, another process has moved it, and may count on this link.
    if (codeOf(error) === 'ENOENT') return;
    await unlink(target);
    throw error;
  }
}

/** Links or copies a file, and returns false if `target` is another file. Unlike `rename`, it never overwrites. */
async function duplicate(path: string, target: string): Promise<boolean> {
  try {
    await link(path, target).catch(async (error: unknown) => {
      if (codeOf(error) === 'EEXIST') throw error;
      // Another file system, or one that refuses links to other users' files.
      await copyFile(path, target, constants.COPYFILE_EXCL);
      await sync(target);
    });
    return true;
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    // A move that was interrupted has left the file under both names.
    const [source, existing] = await Promise.all([statusOf(path), statusOf(target)]);
    return source !== undefined && source.ino === existing?.ino && source.dev === existing.dev;
  }
}

async function sync(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}
