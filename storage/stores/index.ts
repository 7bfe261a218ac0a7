export { damagedFile, missingFile } from './errors.ts';
export { openStore } from './open-store.ts';
export type { Store } from './store.ts';
