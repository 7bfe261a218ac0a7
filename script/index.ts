export { type BucketValues, compileBucketFormula, compileBucketTest, compileWindowFunction } from './bucket-scripts.ts';
export { compileScript } from './document-script.ts';
export { MAX_SOURCE_LENGTH } from './limits.ts';
export { readScript, readScriptOrReference, type Script, type StoredScriptReference } from './read.ts';
export { StoredScripts } from './stored-scripts.ts';
export { printDouble } from './types/text.ts';
export { compileValueScript, linearForm } from './value-script.ts';
