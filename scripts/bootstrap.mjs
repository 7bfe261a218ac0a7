// Makes a clone runnable: installs what the lock file asks for, then builds.
// Plain JavaScript without dependencies, because it runs before either the compiler or a dependency is there.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('..', import.meta.url);

function packagesIn(lockFile) {
  const url = new URL(lockFile, root);
  return existsSync(url) ? JSON.parse(readFileSync(url, 'utf8')).packages : {};
}

/** Compares versions rather than file times, which a checkout changes and an install without dev packages does not. */
function isInstalled() {
  const installed = packagesIn('node_modules/.package-lock.json');
  return Object.entries(packagesIn('package-lock.json'))
    .filter(([path]) => path.startsWith('node_modules/'))
    .every(([path, { version, optional }]) => (installed[path] ? installed[path].version === version : optional));
}

function run(command) {
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: 'inherit' });
  if (status === 0) return;
  console.error(`weir: "${command}" failed`);
  process.exit(status ?? 1);
}

if (!isInstalled()) {
  console.error('weir: installing dependencies');
  run('npm ci --include=dev --no-audit --no-fund');
}
run('npm run --silent build');
