import { mkdirSync } from 'node:fs';
import { join } from 'node:path';

export function newFolderIn(parent: string, name: string): string {
  mkdirSync(join(parent, name));
  return join(parent, name);
}
