import { unite } from '../../../query/index.ts';
import { type JobContext, runJob } from '../../../rollups/index.ts';
import { packColumn, type Table } from '../../../storage/columns/index.ts';
import {
  type Dataset,
  type DatasetChange,
  type DatasetState,
  layoutOf,
  type UploadedSegment,
  uploadVersion,
} from '../../../storage/datasets/index.ts';
import { draftSegments, liveRows, type Segment, type SegmentReader } from '../../../storage/segments/index.ts';
import { rangeTest } from '../../../values/address-ranges.ts';
import { isError, messageOf } from '../../../values/errors.ts';
import type { AddressMatcher } from './address-matcher.ts';
import { blankLetters } from './blank-letters.ts';
import { blankTable, unblankableIn } from './blank-table.ts';
import { BlankCounts } from './blank-values.ts';
import { examineSegment } from './segment-files.ts';

export interface EraseContext {
  matcher: AddressMatcher;
  reader: SegmentReader;
  jobContext: JobContext;
  dryRun: boolean;
}

/** A segment's rows without the address, in files that wait for the commit. */
export interface Rewrite {
  segment: Segment;
  uploads: UploadedSegment[];
  counts: BlankCounts;
  droppedLetters: number;
}

interface Finding {
  rewrite?: Rewrite;
  /** Where the address stays, or may. */
  left: Set<string>;
}

/** Each round only has to catch up with what others committed during the one before. */
const MAX_ROUNDS = 200;

/**
 * Replaces all of a dataset's segments that hold the address in one log entry. Were raw data blanked before the views
 * or after them, a write by id in between would correct the views under the wrong key.
 */
export class SegmentEraser {
  readonly #dataset: Dataset;
  readonly #context: EraseContext;
  /** By file. */
  readonly #findings = new Map<string, Finding>();

  constructor(dataset: Dataset, context: EraseContext) {
    this.#dataset = dataset;
    this.#context = context;
  }

  async run(): Promise<{ state: DatasetState; rewrites: Rewrite[]; left: Set<string> }> {
    const { nextSeqNo } = await this.#dataset.snapshot();
    // A source may never pause. Records that came after the start, and that no view counts yet, need not be waited for.
    const isNew = ({ firstSeqNo = -1, foldedThrough }: Segment) => firstSeqNo >= nextSeqNo && !foldedThrough;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      await this.#catchUp(await this.#dataset.snapshot()).catch((error) => this.#abandon(error));
      let settled: DatasetState | undefined;
      await this.#dataset.commit((state) => {
        const isSettled = [...state.segments.values()].every((each) => this.#isReady(each, state) || isNew(each));
        settled = isSettled ? state : undefined;
        return isSettled && !this.#context.dryRun ? this.#change(state) : null;
      });
      if (!settled) continue;
      const findings = this.#findingsIn(settled);
      for (const file of this.#findings.keys()) if (!findings.has(file)) await this.#discard(file);
      const rewrites = [...findings.values()].flatMap(({ rewrite }) => rewrite ?? []);
      return { state: settled, rewrites, left: new Set([...findings.values()].flatMap(({ left }) => [...left])) };
    }
    return this.#abandon(new Error('it changes faster than it can be rewritten; pause its writes by id and try again'));
  }

  /** The uploads may be what has filled the disk, so they do not wait for a sweep. */
  async #abandon(error: unknown): Promise<never> {
    for (const file of this.#findings.keys()) await this.#discard(file);
    throw error;
  }

  async #catchUp(state: DatasetState): Promise<void> {
    for (const segment of state.segments.values()) {
      if (this.#isReady(segment, state)) continue;
      await this.#discard(segment.file);
      try {
        await this.#prepare(segment, state);
      } catch (error) {
        if (!isError(error, 'damaged-file', 'missing-file')) throw error;
        // It counts only if the log still names the file at the commit. Otherwise a job has replaced it.
        const left = new Set([`a file that cannot be read, and may hold it: ${messageOf(error)}`]);
        this.#findings.set(segment.file, { left });
      }
    }
  }

  async #prepare(segment: Segment, state: DatasetState): Promise<void> {
    const { matcher, reader, jobContext, dryRun } = this.#context;
    const { needsRewrite, unblankable } = await examineSegment(segment, reader, matcher);
    if (!needsRewrite) this.#findings.set(segment.file, { left: unblankable });
    else if (dryRun || !isLeaving(segment, state))
      this.#findings.set(segment.file, await this.#rewrite(segment, state));
    else await runJob(this.#dataset, { kind: 'archive', files: [segment.file] }, jobContext);
  }

  async #rewrite(segment: Segment, state: DatasetState): Promise<Finding> {
    const { matcher, reader, dryRun } = this.#context;
    const rewrite: Rewrite = { segment, uploads: [], counts: new BlankCounts(), droppedLetters: 0 };
    const left = new Set<string>();
    const blank = (table: Table): Table => {
      if (segment.collection !== 'rejects') return blankTable(table, matcher, rewrite.counts);
      const letters = blankLetters(table, matcher);
      rewrite.counts.rows += letters.blanked;
      rewrite.droppedLetters += letters.dropped;
      return letters.table;
    };
    for await (const stored of reader.readInParts(segment)) {
      const table = blank(stored);
      const packed = { ...table, columns: table.columns.map((column) => packColumn(column, table.rows)) };
      for (const place of unblankableIn(packed, matcher)) left.add(place);
      if (dryRun) continue;
      const drafts = draftSegments(table, layoutOf(state, segment.collection));
      rewrite.uploads.push(...(await this.#dataset.upload(drafts)));
    }
    return { rewrite, left };
  }

  /** Whether the segment has been examined, and its rewrite, if it needs one, can still be committed. */
  #isReady(segment: Segment, state: DatasetState): boolean {
    const finding = this.#findings.get(segment.file);
    if (!finding?.rewrite || this.#context.dryRun) return finding !== undefined;
    const { segment: read, uploads } = finding.rewrite;
    const isFenced = uploads.some(({ file }) => uploadVersion(file) < state.fence.version);
    return !isFenced && !isLeaving(segment, state) && liveRows(read) === liveRows(segment);
  }

  #findingsIn(state: DatasetState): Map<string, Finding> {
    return new Map(
      [...this.#findings].filter(([file]) => {
        const segment = state.segments.get(file);
        return segment && this.#isReady(segment, state);
      }),
    );
  }

  #change(state: DatasetState): DatasetChange | null {
    const rewrites = [...this.#findingsIn(state).values()].flatMap(({ rewrite }) => rewrite ?? []);
    const add = rewrites.flatMap(({ segment, uploads }) => {
      // The segment may have been folded since it was read.
      const { arrivedAt, foldedThrough } = state.segments.get(segment.file) as Segment;
      return uploads.map((upload) => ({ ...upload, arrivedAt, foldedThrough }));
    });
    const amend = markRemainders(state, this.#context.matcher);
    if (rewrites.length + amend.length === 0) return null;
    return { retire: rewrites.map(({ segment }) => segment.file), add, ...(amend.length > 0 && { amend }) };
  }

  async #discard(file: string): Promise<void> {
    for (const upload of this.#findings.get(file)?.rewrite?.uploads ?? [])
      await this.#context.reader.store.delete(upload.file);
    this.#findings.delete(file);
  }
}

/** What a view with `top` has dropped of the address cannot move to the missing key, which is then in doubt. */
function markRemainders({ rollups, fields }: DatasetState, matcher: AddressMatcher) {
  const holdsAddresses = (key: string) => fields.some(({ name, type }) => name === key && type === 'ip');
  return rollups.flatMap(({ id, by, truncated = [], erased }): NonNullable<DatasetChange['amend']> => {
    const spans = truncated.flatMap(({ networks, spans }) => (rangeTest(networks)(...matcher.range) ? [] : spans));
    if (spans.length === 0 || !by.some(holdsAddresses)) return [];
    const addresses = (erased?.addresses ?? 0) + matcher.size;
    return [[id, { erased: { spans: unite([...(erased?.spans ?? []), ...spans]), addresses } }]];
  });
}

/** Such a segment may be in the archive already, under a name that a rewrite would change. So it goes there first. */
function isLeaving({ archiving }: Segment, { policy }: DatasetState): boolean {
  return Boolean(archiving && policy.retention.archive);
}
