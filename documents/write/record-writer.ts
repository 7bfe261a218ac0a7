import { decodeContextOf } from '../../pipeline/index.ts';
import { byteStringsOf } from '../../storage/columns/index.ts';
import type { Dataset, DatasetChange, DatasetState } from '../../storage/datasets/index.ts';
import type { RecordVersion } from '../../storage/records/index.ts';
import { messageOf } from '../../values/errors.ts';
import { narrowInteger } from '../../values/long.ts';
import { commitRevision } from '../commit/commit-revision.ts';
import { writeSnapshotOf } from '../commit/revision.ts';
import { tombstoneLifetime } from '../indices/settings.ts';
import { halves, isSourcesTooLarge } from '../read/find-records.ts';
import type { RecordContext } from '../record-worker.ts';
import { type Operation, type WriteResult, type WriteSuccess, writeFailure } from './operation.ts';
import { packOperations, unpackResults } from './packed-operations.ts';

export interface WriteOptions {
  /**
   * More to commit in the same log entry, such as a task's progress. It is called again after each conflict, and may
   * throw to refuse the whole write. A write with this option never shares its commit.
   */
  alongside?(state: DatasetState, results: readonly WriteResult[]): DatasetChange;
  /** False stores no tombstones for deleted records, which a delete of millions could not afford. */
  tombstones?: boolean;
}

interface QueuedWrite {
  operations: Operation[];
  options: WriteOptions | undefined;
  resolve(results: WriteResult[]): void;
  reject(error: unknown): void;
}

const MAX_SHARED_OPERATIONS = 20_000;
const MAX_SPARE_BYTES = 32_000_000;

/** The worker returns the buffer of a write's lines for reuse, since fresh pages cost more than filling them. */
let spareBuffer: ArrayBuffer | undefined;

function takeSpareBuffer(): ArrayBuffer | undefined {
  const room = spareBuffer;
  spareBuffer = undefined;
  return room;
}

/** Writes one dataset's records by id, with group commit: calls that wait in the queue together share a commit. */
export class RecordWriter {
  readonly #dataset: Dataset;
  readonly #context: RecordContext;
  readonly #waiting: QueuedWrite[] = [];
  #busy = false;

  constructor(dataset: Dataset, context: RecordContext) {
    this.#dataset = dataset;
    this.#context = context;
  }

  /** Resolves, with a result for each operation, once all that succeeded are durable. */
  write(operations: Operation[], options?: WriteOptions): Promise<WriteResult[]> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ operations, options, resolve, reject });
      if (!this.#busy) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#busy = true;
    while (this.#waiting.length > 0) {
      const requests = this.#waiting.splice(0, this.#groupSize());
      try {
        const all = ([] as Operation[]).concat(...requests.map(({ operations }) => operations));
        const results = await this.#commitInSteps(all, requests[0].options);
        for (const { operations, resolve } of requests) resolve(results.splice(0, operations.length));
      } catch (error) {
        for (const { reject } of requests) reject(error);
      }
    }
    this.#busy = false;
  }

  #groupSize(): number {
    let total = 0;
    const firstApart = this.#waiting.findIndex(({ operations, options }) => {
      total += operations.length;
      return options !== undefined || total > MAX_SHARED_OPERATIONS;
    });
    return firstApart < 0 ? this.#waiting.length : Math.max(1, firstApart);
  }

  /** Makes one commit, or several if the records to update are too large to hold in memory at once. */
  async #commitInSteps(operations: Operation[], options: WriteOptions | undefined): Promise<WriteResult[]> {
    try {
      return await this.#commit(operations, options);
    } catch (error) {
      if (!isSourcesTooLarge(error) || options?.alongside) throw error;
    }
    const [first, second] = halves(operations);
    const stored = await this.#commitInSteps(first, options);
    // Failing the whole request now would have its client apply the first half again.
    const rest = await this.#commitInSteps(second, options).catch((error) =>
      second.map(({ id }) => writeFailure(id, 'unavailable_shards_exception', messageOf(error))),
    );
    return [...stored, ...rest];
  }

  async #commit(operations: Operation[], { alongside, tombstones: remember = true }: WriteOptions = {}) {
    const { worker, now } = this.#context;
    const { results, nextSeqNo, shift } = await commitRevision(this.#dataset, this.#context, async (state) => {
      const { nextSeqNo } = state;
      const { context: decodeContext, warnings } = await decodeContextOf(state, now());
      const tombstones = tombstonesOf(state, operations, now());
      const request = { dataset: this.#dataset.name, snapshot: writeSnapshotOf(state), decodeContext, nextSeqNo };
      const packed = packOperations(operations, takeSpareBuffer());
      const written = await worker.writeRecords({ ...request, tombstones, operations: packed });
      if (written.room.buffer.byteLength <= MAX_SPARE_BYTES) spareBuffer = written.room.buffer as ArrayBuffer;
      const { revision, tombstones: deleted } = written;
      const results = unpackResults(written.results, operations);
      const rest = (latest: DatasetState): DatasetChange => ({
        // Every write of a kind gives the same warning, which must not push the other notices out.
        notices: [
          ...warnings,
          ...written.warnings.filter((text) => !latest.notices.some(({ message }) => message === text)),
        ],
        tombstones: (remember ? deleted : []).map(([id, version]) => [
          id,
          { version: String(version), since: now(), until: now() + tombstoneLifetime(latest.declaration.settings) },
        ]),
        ...alongside?.(latest, results),
      });
      const writtenIds = () => byteStringsOf(results.filter(isWrite).map(({ id }) => id));
      const hasRest = alongside || revision.operations > 0;
      return { revision, writtenIds, results, nextSeqNo, alongside: hasRest ? rest : undefined };
    });
    if (shift === 0) return results;
    return results.map((result) =>
      'seqNo' in result && result.seqNo >= nextSeqNo ? { ...result, seqNo: result.seqNo + shift } : result,
    );
  }
}

function isWrite(result: WriteResult): result is WriteSuccess {
  return 'result' in result && result.result !== 'noop';
}

function tombstonesOf(state: DatasetState, operations: Operation[], now: number): Map<string, RecordVersion> {
  const { tombstones, declaration } = state;
  const versions = new Map<string, RecordVersion>();
  if (tombstones.size === 0) return versions;
  // The setting may have been lowered since the deletion.
  const horizon = now - tombstoneLifetime(declaration.settings);
  for (const { id } of operations) {
    const tombstone = id !== null && tombstones.get(id);
    if (!tombstone || tombstone.until <= now || (tombstone.since ?? Infinity) <= horizon) continue;
    versions.set(id, narrowInteger(BigInt(tombstone.version)));
  }
  return versions;
}
