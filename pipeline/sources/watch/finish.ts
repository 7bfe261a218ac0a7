import { constants } from 'node:fs';
import { copyFile, link, mkdir, open, realpath, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf } from '../files/open-file.ts';
import { hasStamp, stampOf, statusOf } from './folder.ts';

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
    // Not by the stamp, which a new link changes.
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

/** False if the name is another file's. Unlike `rename`, neither way can overwrite. */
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
