import type { FileHandle } from 'node:fs/promises';
import { messageOf } from '../../../storage/errors.ts';
import { SOURCE_COLUMN } from '../../../storage/records/exported.ts';
import { printJson } from '../../../storage/values/json.ts';
import { type ReadBytes, readerOf } from '../content/read-bytes.ts';
import { UnreadableInput } from '../syntax.ts';

/** Values are as JSON has them, except that integers may be bigints and times dates. */
export type Row = Record<string, unknown>;
export type RowReader = (file: FileHandle, size: number) => AsyncIterable<Row[]>;

/** Each begins and ends with its magic. */
const FORMATS = [
  { name: 'Parquet', magic: 'PAR1', load: async () => (await import('./parquet-rows.ts')).parquetRows },
  { name: 'Arrow', magic: 'ARROW1', load: async () => (await import('./arrow-rows.ts')).arrowRows },
];
const MAGIC_BYTES = 6;
const ROWS_AT_ONCE = 256;

/**
 * The rows of a Parquet or Arrow file as JSON lines, so that they are recognised, resumed and rejected as any others
 * are. Undefined for any other file.
 */
export async function openColumnar(file: FileHandle): Promise<ReadBytes | undefined> {
  const textAt = async (position: number) =>
    (await file.read(Buffer.alloc(MAGIC_BYTES), 0, MAGIC_BYTES, position)).buffer.toString('latin1');
  const head = await textAt(0);
  const format = FORMATS.find(({ magic }) => head.startsWith(magic));
  if (!format) return undefined;
  const { size } = await file.stat();
  if (size < 2 * MAGIC_BYTES || !(await textAt(size - MAGIC_BYTES)).endsWith(format.magic)) {
    throw new UnreadableInput(`it starts as ${format.name} and is cut off; try again once it is written`, true);
  }
  return readerOf(linesOf(format.name, (await format.load())(file, size)));
}

async function* linesOf(format: string, groups: AsyncIterable<Row[]>): AsyncGenerator<Uint8Array> {
  try {
    for await (const rows of groups) {
      for (let at = 0; at < rows.length; at += ROWS_AT_ONCE) {
        const lines = rows.slice(at, at + ROWS_AT_ONCE).map(lineOf);
        yield Buffer.from(`${lines.join('\n')}\n`);
      }
    }
  } catch (error) {
    throw new UnreadableInput(`it cannot be read as ${format}: ${messageOf(error)}`);
  }
}

function lineOf(row: Row): string {
  const source = row[SOURCE_COLUMN];
  if (typeof source === 'string') return source.replace(/[\r\n]/g, ' ');
  const members: string[] = [];
  for (const [name, value] of Object.entries(row)) {
    // An id is not part of its record.
    if (value === null || value === undefined || name === '_id') continue;
    members.push(`${JSON.stringify(name)}:${typeof value === 'bigint' ? value : printJson(value)}`);
  }
  return `{${members.join(',')}}`;
}
