export * from './compile.ts';
export { MAX_SOURCE_LENGTH } from './limits.ts';
export { readScript, readScriptOrReference, type Script, type StoredScriptReference, StoredScripts } from './read.ts';
export { printDouble } from './types/text.ts';
export { compileValueScript, linearForm } from './value-script.ts';
