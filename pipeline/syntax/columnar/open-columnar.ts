import type { FileHandle } from 'node:fs/promises';
import { SOURCE_COLUMN } from '../../../storage/schema/index.ts';
import { messageOf } from '../../../values/errors.ts';
import { printJson } from '../../../values/json.ts';
import { TimeZone } from '../../../values/time-zone.ts';
import { type ReadBytes, readerOf } from '../content/read-bytes.ts';
import { UnreadableInput } from '../syntax.ts';

/** Values are as JSON has them, except that integers may be bigints. */
type Row = Record<string, unknown>;

/** How a file's rows become JSON lines: the time zone of their local times, or null for `format-1-rows.ts`. */
export type RowSpelling = string | null;

const format1 = () => import('./format-1-rows.ts');

/** A file of either format begins and ends with its magic bytes. */
const FORMATS = [
  {
    name: 'Parquet',
    magic: 'PAR1',
    load: async () => (await import('./parquet.ts')).parquetRows,
    loadFormat1: async () => (await format1()).format1ParquetRows,
  },
  {
    name: 'Arrow',
    magic: 'ARROW1',
    load: async () => (await import('./arrow.ts')).arrowRows,
    loadFormat1: async () => (await format1()).format1ArrowRows,
  },
];
const MAGIC_BYTES = 6;
const TEXT_AT_ONCE = 256 * 1024;

/**
 * Opens a Parquet or Arrow file to be read as JSON lines, so that its rows are recognised, resumed and rejected as any
 * others are. Undefined for any other file.
 */
export async function openColumnar(
  file: FileHandle,
): Promise<((spelling: RowSpelling) => Promise<ReadBytes>) | undefined> {
  const textAt = async (position: number) =>
    (await file.read(Buffer.alloc(MAGIC_BYTES), 0, MAGIC_BYTES, position)).buffer.toString('latin1');
  const head = await textAt(0);
  const format = FORMATS.find(({ magic }) => head.startsWith(magic));
  if (!format) return undefined;
  const { size } = await file.stat();
  if (size < 2 * MAGIC_BYTES || !(await textAt(size - MAGIC_BYTES)).endsWith(format.magic)) {
    throw new UnreadableInput(`it starts as ${format.name} and is cut off; try again once it is written`, true);
  }
  return async (spelling) => {
    const read = await (spelling === null ? format.loadFormat1() : format.load());
    return readerOf(linesOf(format.name, read(file, TimeZone.named(spelling ?? 'UTC'), size)));
  };
}

async function* linesOf(format: string, groups: AsyncIterable<Iterable<Row>>): AsyncGenerator<Uint8Array> {
  try {
    for await (const rows of groups) {
      let text = '';
      for (const row of rows) {
        text += `${lineOf(row)}\n`;
        if (text.length < TEXT_AT_ONCE) continue;
        yield Buffer.from(text);
        text = '';
      }
      yield Buffer.from(text);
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
