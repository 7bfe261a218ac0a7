import { randomBytes } from 'node:crypto';
import type { Policy } from '../../config/index.ts';
import { CommitLog, type IntegrityChecks, type LogContext } from '../log/commit-log.ts';
import type { CommitId } from '../log/log-folder.ts';
import type { Segment, SegmentDraft } from '../segments/segment.ts';
import type { CreateOptions } from '../stores/store.ts';
import { checkChange } from './blocks.ts';
import { DATASET_STATE_MACHINE, type DatasetChange, preconditionsOf } from './change.ts';
import { Pins } from './pins.ts';
import { planPolicyChangeWithNotice } from './policy-change.ts';
import { type DatasetState, deletableFiles, uploadVersion } from './state.ts';

/** A segment whose file is in the store, but not yet in the log. */
export type UploadedSegment = Pick<Segment, 'file' | 'collection' | keyof SegmentDraft['contents']>;

/** A commit log and the segment files that it lists. */
export class Dataset {
  readonly name: string;
  readonly folder: string;
  readonly pins: Pins;
  readonly #pinFolder: string;
  readonly #segmentFolder: string;
  readonly #context: LogContext;
  readonly #log: CommitLog<DatasetState, DatasetChange>;

  constructor(
    name: string,
    folder: string,
    context: LogContext,
    listedIn?: IntegrityChecks<DatasetState, DatasetChange>['listedIn'],
  ) {
    this.name = name;
    this.folder = folder;
    this.#segmentFolder = `${folder}/segments`;
    this.#context = context;
    this.#log = new CommitLog(folder, DATASET_STATE_MACHINE, context, {
      listedIn,
      preconditionsOf,
      hasFiles: (state) => this.#hasSegments(state),
    });
    this.#pinFolder = `${folder}/pins`;
    this.pins = new Pins(this.#pinFolder, this.#log, context);
  }

  /** The latest state, which includes everything that any process has acknowledged so far. */
  snapshot(): Promise<DatasetState> {
    return this.#log.read();
  }

  commit(propose: (state: DatasetState) => DatasetChange | null): Promise<DatasetState> {
    return this.#log.commit((state) => {
      const change = propose(state);
      checkChange(this.name, state, change);
      return change;
    });
  }

  /** `origin` says in the notice where the policy comes from. */
  configure(policy: Policy, origin?: string): Promise<DatasetState> {
    return this.commit((state) => planPolicyChangeWithNotice(state, policy, this.#context.now(), origin));
  }

  /**
   * Stores segments and commits the change that `propose` makes with them. Resolves to false if it returned null. The
   * files are removed unless an entry that names them was sent: even after a failure, that entry may yet commit.
   */
  async publish(
    drafts: readonly SegmentDraft[],
    propose: (state: DatasetState, uploads: UploadedSegment[]) => DatasetChange | null | Promise<DatasetChange | null>,
    { commitId, ...options }: CreateOptions & { commitId?: CommitId } = {},
  ): Promise<boolean> {
    const version = await this.#log.version();
    const uploads = drafts.map((draft) => this.#named(draft, version));
    let refused = false;
    let mayBeInLog = false;
    try {
      await settleAll(uploads.map(({ file }, index) => this.#context.store.create(file, drafts[index].data, options)));
      await this.#log.commit(async (state) => {
        mayBeInLog = false;
        if (version < state.fence.version) throw new Error('the upload took so long that its files may be gone');
        const change = state.destroyed ? null : await propose(state, uploads);
        checkChange(this.name, state, change);
        refused = change === null;
        mayBeInLog = !refused;
        return change;
      }, commitId);
      return !refused;
    } finally {
      if (!mayBeInLog) await Promise.allSettled(uploads.map(({ file }) => this.#context.store.delete(file)));
    }
  }

  /** Stores segments for a commit that is too large to hold in memory. That commit must check the fence itself. */
  async upload(drafts: readonly SegmentDraft[]): Promise<UploadedSegment[]> {
    const version = await this.#log.version();
    const uploads = drafts.map((draft) => this.#named(draft, version));
    await settleAll(uploads.map(({ file }, index) => this.#context.store.create(file, drafts[index].data)));
    return uploads;
  }

  /** Throws `diskFull` unless the disk has room for work that frees space only later. */
  async checkReserve(): Promise<void> {
    await this.#context.store.checkReserve?.();
  }

  /** Deletes the files that were retired up to this time. A reader that still wanted one starts again. */
  async deleteRetired(until: number): Promise<number> {
    const deleted = deletableFiles(await this.pins.releaseExpired(), until, this.#context.now());
    for (const file of deleted) await this.#context.store.delete(file);
    if (deleted.length > 0) await this.commit(() => ({ deleted }));
    return deleted.length;
  }

  /** Moves the fence, unless it was moved after `notSince`, and deletes the uncommitted files behind it. */
  async deleteOrphans(notSince: number): Promise<number> {
    const next = (await this.#log.version()) + 1;
    const movedAt = this.#context.now();
    const { fence, segments, retired } = await this.commit(({ fence }) =>
      fence.movedAt > notSince ? null : { fence: { version: fence.next, next: Math.max(next, fence.next), movedAt } },
    );
    const orphans = (await this.#context.store.list(this.#segmentFolder))
      .filter((name) => uploadVersion(name) < fence.version)
      .map((name) => `${this.#segmentFolder}/${name}`)
      .filter((file) => !segments.has(file) && !retired.has(file));
    for (const file of orphans) await this.#context.store.delete(file);
    return orphans.length;
  }

  /** Deletes the dataset's files, except a last checkpoint, which makes any writer that was paused refuse to commit. */
  async destroy(): Promise<void> {
    const { store } = this.#context;
    await this.#log.commit(({ destroyed }) => (destroyed ? null : { destroy: true }));
    for (const folder of [this.#segmentFolder, this.#pinFolder]) {
      for (const name of await store.list(folder)) await store.delete(`${folder}/${name}`);
    }
    await this.#log.truncate();
  }

  /** Deletes the log's history, which may hold what has since been erased. */
  truncateLog(): Promise<void> {
    return this.#log.truncate();
  }

  verifyLog(): Promise<Error[]> {
    return this.#log.verify();
  }

  auditLog(): Promise<void> {
    return this.#log.audit();
  }

  #named({ contents, collection }: SegmentDraft, version: number): UploadedSegment {
    const file = `${this.#segmentFolder}/${version}-${randomBytes(8).toString('hex')}.arrow`;
    return { file, collection, ...contents };
  }

  async #hasSegments({ segments }: DatasetState): Promise<boolean> {
    const names = await this.#context.store.list(this.#segmentFolder);
    const present = new Set(names.map((name) => `${this.#segmentFolder}/${name}`));
    return [...segments.keys()].every((file) => present.has(file));
  }
}

/** Like `Promise.all`, but waits for every operation before it throws, so that none runs on during a clean-up. */
export async function settleAll(operations: Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(operations);
  await Promise.all(operations);
}
