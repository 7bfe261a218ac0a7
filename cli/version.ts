import { readFileSync } from 'node:fs';

/** This file runs as `dist/cli/version.js`. */
export const VERSION: string = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')).version;
