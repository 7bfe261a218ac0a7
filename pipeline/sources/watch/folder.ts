import type { Stats } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { matchesName } from '../../../values/wildcard.ts';
import { codeOf } from '../files/open-file.ts';

export interface Selection {
  folder: string;
  /** Which names to read; `*` stands for any text. */
  pattern: string;
  /** Folders inside it that are left out. */
  excluded: readonly string[];
}

export interface Listing {
  paths: string[];
  /** The folders that could not be listed, each with its error. */
  failures: Map<string, unknown>;
}

/** The files in a folder and below. Links are left out: pmacct's `print_latest_file` is one to a file that is there. */
export async function listFolder({ folder, pattern, excluded }: Selection): Promise<Listing> {
  const listing: Listing = { paths: [], failures: new Map() };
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

/** Changes whenever a file's content, name or permissions do. */
export function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

export async function hasStamp(path: string, stamp: string): Promise<boolean> {
  const status = await statusOf(path);
  return status !== undefined && stampOf(status) === stamp;
}

/** Undefined if it is gone. */
export function statusOf(path: string): Promise<Stats | undefined> {
  return lstat(path).catch((error: unknown) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    return undefined;
  });
}
