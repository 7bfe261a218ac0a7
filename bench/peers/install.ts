import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

type PeerPackage = 'chdb' | '@duckdb/node-api';

/** The manifest stays in the source tree, whether this module runs from there or from `dist/`. */
const beside = new URL('package.json', import.meta.url);
const manifest = existsSync(beside) ? beside : new URL('../../../bench/peers/package.json', import.meta.url);

/** Loads a peer. The peers take 600 MB, so they are installed here on first use and not with the project. */
export function requirePeer<Exports>(name: PeerPackage): Exports {
  installPeers();
  return createRequire(manifest)(name);
}

export function installPeers(): void {
  const pinned: Record<string, string> = JSON.parse(readFileSync(manifest, 'utf8')).dependencies;
  if (Object.entries(pinned).every(([name, version]) => installedVersion(name) === version)) return;
  console.error('installing ClickHouse and DuckDB into bench/peers');
  // Follows the lock file as `npm ci` does, but can also add the binary for a platform that the lock lacks.
  execSync('npm install --no-save --ignore-scripts --no-audit --no-fund', {
    cwd: new URL('.', manifest),
    stdio: ['ignore', 'ignore', 'inherit'],
  });
}

function installedVersion(name: string): string | undefined {
  const file = new URL(`node_modules/${name}/package.json`, manifest);
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).version : undefined;
}
