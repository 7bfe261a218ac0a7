export type SqlRow = Record<string, unknown>;

/** A peer that runs inside this process. 64-bit integers come back as strings, so that no digit is lost. */
export interface Database {
  query(sql: string): SqlRow[] | Promise<SqlRow[]>;
  close(): void;
}

export function sqlString(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}
