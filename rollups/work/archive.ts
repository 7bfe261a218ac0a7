import { exportRows } from '../../query/export-rows.ts';
import { within } from '../../query/tiers/spans.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { Segment } from '../../storage/segments/segment.ts';
import { MIN_TIME } from '../../values/time.ts';

export interface ArchiveTask {
  segment: Segment;
  keepFrom: number;
  /** The dataset's `unsigned_long` fields. */
  unsigned: string[];
}

/** The rows of a raw segment from before `keepFrom`, as a Parquet file. Null if all of them were deleted. */
export async function encodeArchive({ segment, keepFrom, unsigned }: ArchiveTask, reader: SegmentReader) {
  const selection = {
    rollup: null,
    segments: [segment],
    unsigned,
    filter: within([{ start: MIN_TIME, end: keepFrom }]),
  };
  let isEmpty = true;
  const file = await exportRows({ ...selection, dataset: '', format: 'parquet', knownFields: [] }, reader, () => {
    isEmpty = false;
  });
  const parts: Uint8Array[] = [];
  for await (const part of file) parts.push(part);
  return isEmpty ? null : Buffer.concat(parts);
}
