import type { FieldType } from '../schema/field.ts';

/** The keys in the Arrow footer's metadata for a segment's column directory and for the summary of its ids. */
export const DIRECTORY_KEY = 'weir.directory';
export const IDS_KEY = 'weir.ids';

/** A range of bytes in a segment, with its CRC-32. */
export type ByteRange = [offset: number, length: number, checksum: number];

export type Encoding =
  | `${'uint' | 'int'}${8 | 16 | 32}`
  | 'int64'
  | 'int128'
  | 'float64'
  | 'timestamp'
  | 'bool'
  | 'utf8'
  | 'binary'
  | 'address';

export interface StoredValues<Buffer> {
  encoding: Encoding;
  length: number;
  buffers: Buffer[];
}

/** One column as Arrow buffers, or as the byte ranges of those buffers in a file. */
export interface StoredColumn<Buffer> {
  name: string;
  type: FieldType;
  values: StoredValues<Buffer>;
  codes?: StoredValues<Buffer>;
  /** Arrow's validity bitmap, if some rows have no value. */
  validity?: Buffer;
  /** Arrow's list offsets, if some rows have several values. */
  listOffsets?: Buffer;
  /** Each value is the difference from the one before. */
  delta?: true;
}

/** Lets a reader fetch and check single columns, which Arrow's own metadata and libraries do not. */
export type ColumnDirectory = StoredColumn<ByteRange>[];

export function mapBuffers<From, To>(column: StoredColumn<From>, map: (buffer: From) => To): StoredColumn<To> {
  const { values, codes, validity, listOffsets } = column;
  return {
    ...column,
    values: { ...values, buffers: values.buffers.map(map) },
    codes: codes && { ...codes, buffers: codes.buffers.map(map) },
    validity: validity && map(validity),
    listOffsets: listOffsets && map(listOffsets),
  };
}

export function buffersOf<Buffer>({ values, codes, validity, listOffsets }: StoredColumn<Buffer>): Buffer[] {
  const presence = validity ?? listOffsets;
  return [...(presence ? [presence] : []), ...(codes?.buffers ?? []), ...values.buffers];
}
