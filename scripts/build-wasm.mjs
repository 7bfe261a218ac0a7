// Compiles the AssemblyScript kernels to dist/. It takes seconds, so one that is newer than its sources is left alone.
import { readdirSync, statSync } from 'node:fs';

const MODULES = { scanner: 'pipeline/decode/tuned/assembly', kernels: 'query/kernels/assembly' };
const FLAGS = ['--enable', 'simd', '--runtime', 'stub', '--optimizeLevel', '3', '--shrinkLevel', '0', '--noAssert'];

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

for (const [name, folder] of Object.entries(MODULES)) {
  const output = `dist/${name}.wasm`;
  if (readdirSync(folder).every((file) => modified(`${folder}/${file}`) < modified(output))) continue;
  const { default: compiler } = await import('assemblyscript/asc');
  const { error } = await compiler.main([`${folder}/${name}.ts`, '--outFile', output, ...FLAGS], {
    stderr: process.stderr,
  });
  if (error) process.exitCode = 1;
}
