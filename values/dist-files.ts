import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const require = createRequire(import.meta.url);
const PACKAGE_FILE = require.resolve('#package');

export const WEIR_VERSION: string = require(PACKAGE_FILE).version;

/** The path of a file that the build puts in `dist/`. It is the same from source, from a module and from a bundle. */
export function distPath(name: string): string {
  return join(PACKAGE_FILE, '..', 'dist', name);
}

/** Node's own type definitions leave WebAssembly out. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

/** A new instance of a module that the build has compiled from an `assembly` folder. */
export function instantiateWasm<Exports>(name: string, imports: object = {}): Exports {
  const bytes = readFileSync(distPath(`${name}.wasm`));
  return new WebAssembly.Instance(new WebAssembly.Module(bytes), imports).exports as Exports;
}
