import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export const ELASTICDUMP_NEEDS = ['npx'];

/** It takes 100 MB, so it goes into npm's cache on first use and is not installed with the project. */
const PACKAGE = 'elasticdump@6.125.1';

export async function elasticdump(folder: string, ...args: string[]): Promise<void> {
  const command = [
    '--yes',
    '--prefer-offline',
    '--ignore-scripts',
    `--package=${PACKAGE}`,
    '--',
    'elasticdump',
    ...args,
  ];
  await promisify(execFile)('npx', command, { cwd: folder }).catch((error) => {
    throw new Error(`elasticdump failed:\n${error.stdout}${error.stderr}`);
  });
}
