import {
  ALL,
  allOf,
  anyOf,
  DEFAULT_LIMITS,
  type Filter,
  needsOf,
  overlaps,
  type SortKey,
  startBudget,
} from '../../../query/index.ts';
import { filterSource } from '../../../storage/records/index.ts';
import { DATASET_FIELD, Mapping, type Scalar, TIME } from '../../../storage/schema/index.ts';
import { noSuchIndex, WeirError } from '../../../values/errors.ts';
import { printJson } from '../../../values/json.ts';
import { DAY } from '../../../values/time.ts';
import { rawSegments } from '../../read/raw-segments.ts';
import type { TaskContext } from '../context.ts';
import type { SliceProgress } from '../progress.ts';
import type { RunningTask } from '../task.ts';
import type { MatchRequest } from './matches.ts';
import { type DocumentBatch, type SliceReader, unpackDocuments } from './slice-reader.ts';
import { taskFilter } from './task-filter.ts';

/** Each run of a slice renews the pin, so this is how long a task can go without running. */
export const PIN_LIFETIME = 7 * DAY;
/** How many segments are sent along with each read. */
const WINDOW = 256;
const SORTED_LIMITS = { ...DEFAULT_LIMITS, timeout: Infinity };

type MatchPosition = [segment: number, match: number];

/** Reads a slice from the snapshots that its task has pinned. */
export class SnapshotReader implements SliceReader {
  readonly #context: TaskContext;
  readonly #task: RunningTask;
  readonly #slice: number;
  #selection: MatchRequest | undefined;
  #room: ArrayBuffer | undefined;

  constructor(context: TaskContext, task: RunningTask, slice: number) {
    this.#context = context;
    this.#task = task;
    this.#slice = slice;
  }

  async read({ cursor, matched: known, read }: SliceProgress, size: number): Promise<DocumentBatch> {
    const { sort } = this.#task.spec;
    try {
      this.#selection ??= await this.#select();
      const matched = known ?? (await this.#context.worker.countMatches(this.#selection));
      if (read >= matched || size === 0) return { documents: [], cursor, matched, exhausted: read >= matched };
      const found = sort
        ? await this.#readSorted(this.#selection, sort, cursor as (Scalar | null)[] | null, size)
        : await this.#walk(this.#selection, (cursor as MatchPosition | null) ?? [0, 0], size);
      return { ...found, matched, exhausted: false };
    } catch (error) {
      // A deleted dataset shows up as a missing file. Selecting again throws the clearer error.
      await this.#select();
      throw error;
    }
  }

  async close(): Promise<void> {}

  async #select(): Promise<MatchRequest> {
    const { sources, slices } = this.#task;
    const datasets = await this.#context.catalog.datasets();
    const share: Filter = slices.length > 1 ? { kind: 'slice', index: this.#slice, count: slices.length } : ALL;
    const selection: MatchRequest = { key: `${sources[0]?.pin}/${this.#slice}`, filters: new Map(), homes: [] };
    for (const source of sources) {
      const dataset = datasets.find(({ folder }) => folder === source.folder);
      if (!dataset) throw noSuchIndex(source.name);
      const state = await dataset.pins.open(source.pin, PIN_LIFETIME);
      if (!state) {
        throw new WeirError('search_context_missing_exception', `the snapshot of [${source.name}] has expired`);
      }
      const filter = allOf([await taskFilter(this.#task, source, state, this.#context.worker), share]);
      const { range } = needsOf(filter, []);
      selection.filters.set(source.name, filter);
      const unsigned = Mapping.of(state.declaration).unsignedPaths();
      for (const segment of rawSegments(state).toSorted((a, b) => a.arrivedAt - b.arrivedAt)) {
        if (overlaps(segment, range)) selection.homes.push({ dataset: source.name, segment, unsigned });
      }
    }
    return selection;
  }

  async #walk(selection: MatchRequest, [segment, match]: MatchPosition, size: number) {
    const { kind, spec } = this.#task;
    if (segment >= selection.homes.length) throw new Error('bug: a task counted more records than it can read');
    const room = new Uint8Array(this.#room ?? new ArrayBuffer(0));
    this.#room = undefined;
    const { documents, next } = await this.#context.worker.readMatches({
      ...selection,
      homes: selection.homes.slice(segment, segment + WINDOW),
      skip: match,
      size,
      fields: kind === 'delete' ? null : spec.fields,
      room,
    });
    this.#room = documents.lines.buffer as ArrayBuffer;
    return { documents: unpackDocuments(documents), cursor: [segment + next.home, next.skip] };
  }

  async #readSorted({ filters, homes }: MatchRequest, sort: SortKey[], after: (Scalar | null)[] | null, size: number) {
    const { kind, spec } = this.#task;
    const branches = [...filters].map(([name, filter]) =>
      allOf([{ kind: 'in', field: DATASET_FIELD, values: [name] }, filter]),
    );
    const page = { from: 0, size, sort, after: after ?? undefined, mayEndEarly: true };
    const request = { ...page, fields: [TIME], ...(kind === 'delete' && { source: null }) };
    const budget = startBudget(SORTED_LIMITS);
    const hits = await this.#context.worker.findHits({ filter: anyOf(branches), request, segments: homes, budget });
    if (hits.length === 0) throw new Error('bug: a task counted more records than it can read');
    const documents = hits.map(({ dataset, id, routing, version, seqNo, source, values }) => ({
      ...{ index: dataset, id, routing, version, seqNo },
      time: Number(values[0][0]),
      source: kind === 'delete' ? null : printJson(spec.fields ? filterSource(source, spec.fields) : source),
    }));
    return { documents, cursor: hits[hits.length - 1].cursor };
  }
}
