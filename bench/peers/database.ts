import { execSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

type SqlRow = Record<string, unknown>;

/** A peer that runs inside this process. 64-bit integers come back as strings, so that no digit is lost. */
export interface Database {
  query(sql: string): SqlRow[] | Promise<SqlRow[]>;
  close(): void;
}

export function sqlString(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** The manifest stays in the source tree, whether this module runs from there or from `dist/`. */
const beside = new URL('package.json', import.meta.url);
const manifest = existsSync(beside) ? beside : new URL('../../../bench/peers/package.json', import.meta.url);

/** Loads a peer. The peers take 600 MB, so they are installed here on first use and not with the project. */
function requirePeer<Exports>(name: 'chdb' | '@duckdb/node-api'): Exports {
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

// The parts of the two packages that are used; their own types are absent until they are installed.
interface Chdb {
  Session: new (folder: string) => { query(sql: string, format: string): string; close(): void };
}

/** An embedded ClickHouse that keeps its tables in `folder`. */
export function openClickHouse(folder: string) {
  const { Session } = requirePeer<Chdb>('chdb');
  const session = new Session(folder);
  const query = (sql: string): SqlRow[] => {
    const lines = session.query(sql, 'JSONEachRow').split('\n');
    return lines.filter((line) => line !== '').map((line) => JSON.parse(line));
  };
  query('SET output_format_json_quote_64bit_integers = 1');
  query("SET session_timezone = 'UTC'");
  return { query, close: () => session.close() };
}

interface DuckDbApi {
  DuckDBInstance: {
    create(file: string, options: object): Promise<{ connect(): Promise<Connection>; closeSync(): void }>;
  };
}

interface Connection {
  runAndReadAll(sql: string): Promise<{ getRowObjectsJson(): SqlRow[] }>;
  closeSync(): void;
}

/** An embedded DuckDB on a database file in `folder`. */
export async function openDuckDb(folder: string): Promise<Database> {
  const { DuckDBInstance } = requirePeer<DuckDbApi>('@duckdb/node-api');
  const instance = await DuckDBInstance.create(join(folder, 'peer.duckdb'), { autoinstall_known_extensions: 'false' });
  const connection = await instance.connect();
  return {
    query: async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJson(),
    close() {
      connection.closeSync();
      instance.closeSync();
    },
  };
}
