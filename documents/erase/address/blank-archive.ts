import { randomBytes } from 'node:crypto';
import { parquetMetadata, parquetRead, parquetSchema, type SchemaTree } from 'hyparquet';
import { asBuffer } from '../../../pipeline/index.ts';
import {
  type Cell,
  type CellType,
  type CellValue,
  type ColumnHeader,
  EXPORT_FORMATS,
  type RowBatch,
} from '../../../storage/export/index.ts';
import { ID_FIELD, SOURCE_COLUMN } from '../../../storage/schema/index.ts';
import { decompressZstd } from '../../../storage/segments/index.ts';
import type { Store } from '../../../storage/stores/index.ts';
import { messageOf } from '../../../values/errors.ts';
import { type AddressMatcher, mayHoldIntegerAddresses } from './address-matcher.ts';
import { BlankCounts, blankId, blankJson, blankText } from './blank-values.ts';
import type { EraseContext } from './segment-eraser.ts';

/** The types that the archive is written in, by Parquet's physical type and its annotation. */
const CELL_TYPES: Partial<Record<string, CellType>> = {
  'BYTE_ARRAY UTF8': 'keyword',
  'INT64 ': 'long',
  'INT64 TIMESTAMP_MILLIS': 'date',
  'FIXED_LEN_BYTE_ARRAY DECIMAL': 'decimal',
  'DOUBLE ': 'double',
  'BOOLEAN ': 'boolean',
};

const IN_KEYS = 'the names of fields';

/** Rewrites the files in one folder of an archive that hold the address. Each is replaced whole, under its name. */
export async function blankArchive(archive: Store, folder: string, context: EraseContext) {
  const names = (await archive.list(folder)).filter((name) => name.endsWith('.parquet'));
  const result = { files: names.length, changedFiles: 0, counts: new BlankCounts(), left: [] as string[] };
  for (const key of names.map((name) => `${folder}/${name}`)) {
    try {
      const { counts, left } = await blankFile(archive, key, context);
      result.counts.add(counts);
      if (counts.rows > 0) result.changedFiles++;
      for (const place of left) result.left.push(`${place} in ${archive.locate(key)}`);
    } catch (error) {
      result.left.push(`${archive.locate(key)}, which may hold it and could not be rewritten: ${messageOf(error)}`);
    }
  }
  return result;
}

async function blankFile(archive: Store, key: string, context: EraseContext) {
  const { matcher, dryRun } = context;
  const found = { counts: new BlankCounts(), left: new Set<string>() };
  const original = await archive.get(key);
  if (!original) return found;
  const { headers, batches } = readParquet(original);
  if (headers.some(({ name }) => matcher.isIn(name))) found.left.add(IN_KEYS);
  const searched = headers.filter((header) => header.type === 'keyword' || mayHoldIntegerAddresses(header));
  for await (const batch of batches(searched)) {
    for (const [index, cells] of blankBatch(batch, searched, matcher, found.counts).columns.entries()) {
      const place = unblankableIn(searched[index], cells, matcher);
      if (place) found.left.add(place);
    }
  }
  if (dryRun || found.counts.rows === 0) return found;

  async function* blanked() {
    for await (const batch of batches(headers)) yield blankBatch(batch, headers, matcher, new BlankCounts());
  }
  const parts: Uint8Array[] = [];
  for await (const part of (await EXPORT_FORMATS.parquet.load())(headers, blanked())) parts.push(part);
  // Writing over the work of another erasure would bring its address back.
  const latest = await archive.get(key);
  if (!latest || Buffer.compare(latest, original) !== 0) return blankFile(archive, key, context);
  if (!archive.replace) throw new Error(`bug: ${archive.locate('')} cannot replace a file`);
  await archive.replace(key, Buffer.concat(parts));
  return found;
}

function blankBatch(batch: RowBatch, headers: ColumnHeader[], matcher: AddressMatcher, counts: BlankCounts): RowBatch {
  const changedRows = new Set<number>();
  const columns = headers.map((header, index) => {
    if (header.type !== 'keyword') return batch.columns[index];
    const known = new Map<string, string | null>();
    return batch.columns[index].map((cell, row): Cell => {
      const blank = (value: CellValue) => {
        const text = String(value);
        if (!known.has(text)) known.set(text, blankCell(text, header, matcher));
        const blanked = known.get(text) ?? null;
        if (blanked !== text) {
          changedRows.add(row);
          counts.addValues(header.name);
        }
        return blanked;
      };
      if (cell === null) return null;
      if (!Array.isArray(cell)) return blank(cell);
      const kept = cell.flatMap((value) => blank(value) ?? []);
      return kept.length === 0 ? null : kept;
    });
  });
  counts.rows += changedRows.size;
  return { rows: batch.rows, columns };
}

function blankCell(text: string, header: ColumnHeader, matcher: AddressMatcher): string | null {
  if (!matcher.isIn(text)) return text;
  if (header.name === ID_FIELD.name) return blankId(text, randomBytes(8).toString('hex'), matcher);
  return isSource(header) ? blankJson(text, matcher) : blankText(text, matcher);
}

function unblankableIn(header: ColumnHeader, cells: Cell[], matcher: AddressMatcher): string | undefined {
  if (isSource(header)) return cells.some((cell) => cell !== null && matcher.isIn(String(cell))) ? IN_KEYS : undefined;
  const isInNumbers = header.type === 'long' && matcher.isAmongIntegers(cells.flat().map(Number));
  return isInNumbers ? `numbers of the field ${header.name}` : undefined;
}

function isSource({ name }: ColumnHeader): boolean {
  return name === SOURCE_COLUMN;
}

/** Reads a file of the archive back as the cells that it was written from, a row group at a time. */
function readParquet(bytes: Uint8Array) {
  const file = new Uint8Array(bytes).buffer;
  const annotated = parquetMetadata(file);
  const all = parquetSchema(annotated).children.map(headerOf);
  // Left to itself, hyparquet would round decimals and drop a byte order mark.
  const schema = annotated.schema.map((element) =>
    element.type && element.converted_type !== 'UTF8'
      ? { ...element, converted_type: undefined, logical_type: undefined }
      : element,
  );
  const parsers = { stringFromBytes: (text?: Uint8Array) => text && asBuffer(text).toString() };
  const compressors = { ZSTD: (page: Uint8Array) => decompressZstd(page) };
  const source = { file, metadata: { ...annotated, schema }, compressors, parsers, utf8: false };

  async function* batches(headers: ColumnHeader[]): AsyncGenerator<RowBatch> {
    let rowStart = 0;
    for (const { num_rows } of headers.length === 0 ? [] : annotated.row_groups) {
      const rowEnd = rowStart + Number(num_rows);
      let rows: unknown[][] = [];
      const onComplete = (read: unknown[][]) => {
        rows = read;
      };
      await parquetRead({ ...source, columns: headers.map(({ name }) => name), rowStart, rowEnd, onComplete });
      yield { rows: rows.length, columns: headers.map(({ type }, at) => rows.map((row) => cellOf(row[at], type))) };
      rowStart = rowEnd;
    }
  }
  return { headers: all, batches };
}

function headerOf({ element: { name, converted_type }, element, children }: SchemaTree): ColumnHeader {
  const isList = converted_type === 'LIST';
  const leaf = isList ? children[0].children[0].element : element;
  const type = CELL_TYPES[`${leaf.type} ${leaf.converted_type ?? ''}`];
  if (!type) throw new Error(`its column ${name} has a type that Weir does not write`);
  return { name, type, isList };
}

function cellOf(stored: unknown, type: CellType): Cell {
  if (stored === null || stored === undefined) return null;
  if (Array.isArray(stored)) return stored.map((item) => cellOf(item, type) as CellValue);
  if (!(stored instanceof Uint8Array)) return type === 'date' ? Number(stored) : (stored as CellValue);
  // Only a decimal is still bytes.
  return BigInt.asIntN(8 * stored.length, BigInt(`0x${asBuffer(stored).toString('hex')}`));
}
