import { isError } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';
import { type Heartbeat, POLL_INTERVAL, runUnderClaim, SHORT_PAUSE, type TaskJob, type TaskUpdate } from './claims.ts';
import type { TaskContext } from './context.ts';
import { checkLogs, latestProgress, SliceJournal } from './journal.ts';
import { changedCount, emptyTally, type SliceProgress, sumTallies, type TaskTally } from './progress.ts';
import type { SliceReader } from './reading/slice-reader.ts';
import { SnapshotReader } from './reading/snapshot-reader.ts';
import { ScrollReader } from './remote/scroll-reader.ts';
import { withSpec } from './spec-file.ts';
import { isRunning, type RunningTask, readyAt, type Slice, shareOf } from './task.ts';
import { commitStep } from './writing/commit-step.ts';
import { routeDocuments } from './writing/route-documents.ts';

/** After this long a slice releases its claim, so that other slices get to run. */
const TURN_LENGTH = 20 * SECOND;
/** Commits and segments have a fixed cost, so a step joins whole batches up to this many records. */
const FULL_STEP = 10_000;
/** Batches below Elasticsearch's default size are not joined, since the caller wants small steps. */
const MIN_GATHERED_BATCH = 1000;
/** A task that matches at most this many records leaves tombstones for `gc_deletes`, as a delete by id does. */
const MAX_TOMBSTONES = 1000;

export function runSlice(context: TaskContext, job: TaskJob & { slice: number }): Promise<void> {
  return runUnderClaim(context, job, {
    run: async (task, heartbeat) =>
      recordProgress(job.slice, await new SliceRun(context, await withSpec(context, task), job, heartbeat).run()),
    async giveUp(claimed, error) {
      const task = (await context.registry.get(job.task)) ?? claimed;
      const progress = (await latestProgress(context.catalog, task))[job.slice];
      return recordProgress(job.slice, { ...progress, end: 'failed', error });
    },
  });
}

/** Records a slice's progress in the catalog, unless the slice has ended or is already further. */
function recordProgress(index: number, progress: SliceProgress): TaskUpdate {
  return ({ slices }) => {
    const held = slices[index].progress;
    if (!held.end && held.step <= progress.step) slices[index].progress = progress;
  };
}

/** One run of a slice: it reads, changes and commits, a step at a time. */
class SliceRun {
  readonly #context: TaskContext;
  readonly #task: RunningTask;
  readonly #job: TaskJob & { slice: number };
  readonly #heartbeat: Heartbeat;
  readonly #journal: SliceJournal;
  readonly #reader: SliceReader;
  readonly #limit: number;

  constructor(context: TaskContext, task: RunningTask, job: TaskJob & { slice: number }, heartbeat: Heartbeat) {
    const { maxDocs } = task;
    const { remote } = task.spec;
    this.#context = context;
    this.#task = task;
    this.#job = job;
    this.#heartbeat = heartbeat;
    this.#journal = new SliceJournal(context, task, job.slice);
    this.#reader = remote
      ? new ScrollReader(context, task, remote, heartbeat.beat)
      : new SnapshotReader(context, task, job.slice);
    this.#limit = maxDocs === null ? Infinity : shareOf(maxDocs, job.slice, task.slices.length);
  }

  async run(): Promise<SliceProgress> {
    const { catalog, registry, now, stopping } = this.#context;
    const { slice: index, turn } = this.#job;
    // Resuming a remote scroll is costly, so such a slice keeps its claim until it ends.
    const isRemote = this.#task.spec.remote !== undefined;
    const turnEnds = isRemote ? Infinity : now() + TURN_LENGTH;
    let progress = (await latestProgress(catalog, this.#task))[index];
    try {
      while (!progress.end && !stopping.aborted && now() < turnEnds) {
        const heard = registry.notifier.version;
        const task = await registry.get(this.#task.number);
        if (!isRunning(task) || task.slices[index].claim.turn !== turn) break;
        const slice = task.slices[index];
        if (slice.cancelled) return { ...progress, end: 'cancelled' };
        this.#heartbeat.beat();
        const pause = readyAt(slice, progress) - now();
        if (pause > SHORT_PAUSE && !isRemote) break;
        if (pause > 0) await registry.notifier.wait(heard, Math.min(pause, POLL_INTERVAL));
        else progress = await this.#step({ ...task, spec: this.#task.spec }, slice, progress);
      }
    } catch (error) {
      // The next turn starts from what the logs say.
      if (!isError(error, 'superseded') && !stopping.aborted) throw error;
    } finally {
      await this.#reader.close();
    }
    return progress;
  }

  async #step(task: RunningTask, slice: Slice, from: SliceProgress): Promise<SliceProgress> {
    const { catalog, registry, now } = this.#context;
    const { batchSize } = task;
    const startedAt = now();
    await checkLogs(catalog, task);
    const batch = await this.#reader.read(from, Math.min(from.nextSize, this.#limit - changedCount(from.tally)));
    const base = batch.restarted ? { ...from, read: 0, tally: emptyTally() } : from;
    const records = batch.documents.length;
    const paused = Math.min(startedAt, readyAt(slice, from)) - (from.lastStep?.endedAt ?? startedAt);
    const gathers = slice.rate === null && batchSize >= MIN_GATHERED_BATCH && !task.spec.remote;

    const after = (added: TaskTally): SliceProgress => {
      const tally = sumTallies(base.tally, added);
      const read = base.read + records;
      return {
        step: from.step + 1,
        cursor: batch.cursor,
        nextSize: batchSize * (gathers ? Math.max(1, Math.floor(FULL_STEP / batchSize)) : 1),
        matched: batch.matched,
        read,
        tally,
        throttled: from.throttled + Math.max(0, Math.round(paused)),
        lastStep: { startedAt, endedAt: now(), records },
        end: this.#endOf(tally, read >= batch.matched, batch.exhausted),
      };
    };

    const routed = await routeDocuments(this.#context, task, batch.documents);
    const tombstones = batch.matched * task.slices.length <= MAX_TOMBSTONES;
    const step = { from, after, tombstones, conflicts: task.spec.conflicts };
    const { progress, inLog } = await commitStep(this.#context.records, this.#journal, routed, step);
    this.#heartbeat.advanced();
    // A step without output is in no log, so the catalog records it. The last step is recorded when the run ends.
    if (!inLog && !progress.end) await registry.change(task.number, recordProgress(this.#job.slice, progress));
    return progress;
  }

  #endOf(tally: TaskTally, readAll: boolean, exhausted: boolean): SliceProgress['end'] {
    if (tally.failures.length > 0) return 'failed';
    if (changedCount(tally) >= this.#limit) return readAll ? 'complete' : 'max_docs';
    return exhausted ? 'complete' : undefined;
  }
}
