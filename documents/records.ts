import type { Dataset } from '../storage/datasets/dataset.ts';
import { segmentsOf } from '../storage/datasets/state.ts';
import { withSnapshots } from '../storage/datasets/with-snapshots.ts';
import type { StoredRecord } from './store/find-task.ts';
import type { RecordContext } from './store/worker.ts';
import type { Operation, WriteResult } from './write/operation.ts';
import { RecordWriter, type WriteOptions } from './write/record-writer.ts';

/** Reads and writes records by id, in any dataset. A process has one. */
export class Records {
  readonly #context: RecordContext;
  readonly #writers = new WeakMap<Dataset, RecordWriter>();

  constructor(context: RecordContext) {
    this.#context = context;
  }

  async get(dataset: Dataset, ids: string[], withSource = true): Promise<Map<string, StoredRecord>> {
    const found = await withSnapshots([dataset], ([state]) =>
      this.#context.worker.findRecords({ segments: segmentsOf(state, 'raw'), ids, withSource }),
    );
    return new Map(found.map((record) => [record.id, record]));
  }

  write(dataset: Dataset, operations: Operation[], options?: WriteOptions): Promise<WriteResult[]> {
    const writer = this.#writers.get(dataset) ?? new RecordWriter(dataset, this.#context);
    this.#writers.set(dataset, writer);
    return writer.write(operations, options);
  }
}
