import { createRequire } from 'node:module';
import { join } from 'node:path';

const PACKAGE_FILE = createRequire(import.meta.url).resolve('#package');

/** The path of a file that the build puts in `dist/`. It is the same from source, from a module and from a bundle. */
export function distPath(name: string): string {
  return join(PACKAGE_FILE, '..', 'dist', name);
}
