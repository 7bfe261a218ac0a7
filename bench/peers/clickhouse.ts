import type { Database, SqlRow } from './database.ts';
import { requirePeer } from './install.ts';

/** The part of the package that is used; its own types are absent until it is installed. */
interface Chdb {
  Session: new (folder: string) => { query(sql: string, format: string): string; close(): void };
}

export interface ClickHouse extends Database {
  query(sql: string): SqlRow[];
}

/** An embedded ClickHouse that keeps its tables in `folder`. */
export function openClickHouse(folder: string): ClickHouse {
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
