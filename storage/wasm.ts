import { readFileSync } from 'node:fs';
import { distPath } from './built.ts';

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
