import { type Dataset, type DatasetState, withSnapshots } from '../storage/datasets/index.ts';
import type { StoredRecord } from './read/find-records.ts';
import { rawSegments } from './read/raw-segments.ts';
import type { RecordContext } from './record-worker.ts';
import type { Operation, WriteResult } from './write/operation.ts';
import { RecordWriter, type WriteOptions } from './write/record-writer.ts';

/** Reads and writes records by id, in any dataset. A process has one, so that its writes can share commits. */
export class Records {
  readonly #context: RecordContext;
  readonly #writers = new WeakMap<Dataset, RecordWriter>();
  readonly #noops = new WeakMap<Dataset, number>();

  constructor(context: RecordContext) {
    this.#context = context;
  }

  /** Looks up records by id. A caller that has just taken a snapshot can pass it, which saves taking another. */
  async get(
    dataset: Dataset,
    ids: string[],
    withSource = true,
    snapshot?: DatasetState,
  ): Promise<Map<string, StoredRecord>> {
    const found = await withSnapshots(
      [dataset],
      ([state]) => this.#context.worker.findRecords({ segments: rawSegments(state), ids, withSource }),
      snapshot && [snapshot],
    );
    return new Map(found.map((record) => [record.id, record]));
  }

  async write(dataset: Dataset, operations: Operation[], options?: WriteOptions): Promise<WriteResult[]> {
    const writer = this.#writers.get(dataset) ?? new RecordWriter(dataset, this.#context);
    this.#writers.set(dataset, writer);
    const results = await writer.write(operations, options);
    this.#noops.set(dataset, this.noopUpdates(dataset) + countNoops(results));
    return results;
  }

  /** Counts this process's no-op updates. They commit nothing, so the log cannot count them. */
  noopUpdates(dataset: Dataset): number {
    return this.#noops.get(dataset) ?? 0;
  }
}

function countNoops(results: WriteResult[]): number {
  let count = 0;
  for (const result of results) if ('result' in result && result.result === 'noop') count++;
  return count;
}
