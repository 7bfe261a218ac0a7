import { join } from 'node:path';
import type { Database, SqlRow } from './database.ts';
import { requirePeer } from './install.ts';

/** The part of the package that is used; its own types are absent until it is installed. */
interface DuckDbApi {
  DuckDBInstance: {
    create(
      file: string,
      options: Record<string, string>,
    ): Promise<{ connect(): Promise<Connection>; closeSync(): void }>;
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
