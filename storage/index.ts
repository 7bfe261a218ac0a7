export { damagedFile, missingFile } from './errors.ts';
