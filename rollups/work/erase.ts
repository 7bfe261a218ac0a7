import { matchingRows } from '../../query/filter/selection.ts';
import type { Filter } from '../../query/plan.ts';
import { type Home, readScanned } from '../../query/scanned.ts';
import { columnNames, needsOf } from '../../query/tiers/needs.ts';
import { unite } from '../../query/tiers/spans.ts';
import { gather } from '../../storage/columns/arrays.ts';
import { rowTimes } from '../../storage/columns/table.ts';
import { takeRows } from '../../storage/columns/take.ts';
import type { Layout } from '../../storage/datasets/layout.ts';
import { TIME } from '../../storage/fields.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import type { SegmentDraft } from '../../storage/segments/segment.ts';
import { draftSegments } from '../../storage/segments/writer.ts';
import type { Span } from '../../storage/values/time.ts';

/** About one segment of a rollup. */
export interface EraseTask {
  home: Home;
  layout: Layout;
  filter: Filter;
}

/** The buckets that hold a matching row. */
export async function findBuckets({ home, layout, filter }: EraseTask, reader: SegmentReader): Promise<Span[]> {
  const table = await readFor(filter, home, reader);
  const starts = new Set(gather(rowTimes(table), matchingRows(table, filter)));
  return unite([...starts].map((start) => ({ start, end: start + layout.resolution })));
}

/** The segment without its matching rows; null if it has none. */
export async function eraseRows(
  { home, layout, filter }: EraseTask,
  reader: SegmentReader,
): Promise<SegmentDraft[] | null> {
  const kept = matchingRows(await readFor(filter, home, reader), { kind: 'not', filter });
  return kept.length === home.segment.rows
    ? null
    : draftSegments(takeRows(await reader.read(home.segment), kept), layout);
}

function readFor(filter: Filter, home: Home, reader: SegmentReader) {
  return readScanned(reader, home, new Set([TIME.name, ...columnNames(needsOf(filter, []))]));
}
