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

/** After this a slice makes way for others. */
const TURN_LENGTH = 20 * SECOND;
/** Commits and segments have a fixed cost, so whole batches are gathered up to this many records. */
const FULL_STEP = 10_000;
/** Batches below Elasticsearch's default size are taken as a wish for small steps. */
const MIN_GATHERED_BATCH = 1000;
/** Up to this many, deleted records keep their versions for `gc_deletes`, as when deleted by id. */
const MAX_TOMBSTONES = 1000;

export function runSlice(context: TaskContext, job: TaskJob & { slice: number }): Promise<void> {
  return runUnderClaim(context, job, {
    work: async (task, pulse) =>
      recording(job.slice, await new SliceRun(context, await withSpec(context, task), job, pulse).run()),
    async giveUp(claimed, error) {
      const task = (await context.registry.get(job.task)) ?? claimed;
      const progress = (await latestProgress(context.catalog, task))[job.slice];
      return recording(job.slice, { ...progress, end: 'failed', error });
    },
  });
}

/** Progress never goes back, and a slice ends once. */
function recording(index: number, progress: SliceProgress): TaskUpdate {
  return ({ slices }) => {
    const held = slices[index].progress;
    if (!held.end && held.step <= progress.step) slices[index].progress = progress;
  };
}

/** One turn at a slice: it reads, changes and commits, a step at a time. */
class SliceRun {
  readonly #context: TaskContext;
  readonly #task: RunningTask;
  readonly #job: TaskJob & { slice: number };
  readonly #pulse: Heartbeat;
  readonly #journal: SliceJournal;
  readonly #feed: SliceReader;
  readonly #limit: number;

  constructor(context: TaskContext, task: RunningTask, job: TaskJob & { slice: number }, pulse: Heartbeat) {
    const { maxDocs } = task;
    const { remote } = task.work;
    this.#context = context;
    this.#task = task;
    this.#job = job;
    this.#pulse = pulse;
    this.#journal = new SliceJournal(context, task, job.slice);
    this.#feed = remote
      ? new ScrollReader(context, task, remote, pulse.beat)
      : new SnapshotReader(context, task, job.slice);
    this.#limit = maxDocs === null ? Infinity : shareOf(maxDocs, job.slice, task.slices.length);
  }

  async run(): Promise<SliceProgress> {
    const { catalog, registry, now, stopping } = this.#context;
    const { slice: index, turn } = this.#job;
    // A remote scroll is costly to find one's place in again, so it is not let go of.
    const staysOn = this.#task.work.remote !== undefined;
    const turnEnds = staysOn ? Infinity : now() + TURN_LENGTH;
    let progress = (await latestProgress(catalog, this.#task))[index];
    try {
      while (!progress.end && !stopping.aborted && now() < turnEnds) {
        const heard = registry.notifier.version;
        const task = await registry.get(this.#task.number);
        if (!isRunning(task) || task.slices[index].claim.turn !== turn) break;
        const slice = task.slices[index];
        if (slice.cancelled) return { ...progress, end: 'cancelled' };
        this.#pulse.beat();
        const pause = readyAt(slice, progress) - now();
        if (pause > SHORT_PAUSE && !staysOn) break;
        if (pause > 0) await registry.notifier.wait(heard, Math.min(pause, POLL_INTERVAL));
        else progress = await this.#step({ ...task, work: this.#task.work }, slice, progress);
      }
    } catch (error) {
      // The next turn starts from what the logs say.
      if (!isError(error, 'superseded') && !stopping.aborted) throw error;
    } finally {
      await this.#feed.close();
    }
    return progress;
  }

  async #step(task: RunningTask, slice: Slice, from: SliceProgress): Promise<SliceProgress> {
    const { catalog, registry, now } = this.#context;
    const { batchSize } = task;
    const startedAt = now();
    await checkLogs(catalog, task);
    const batch = await this.#feed.read(from, Math.min(from.nextSize, this.#limit - changedCount(from.tally)));
    const base = batch.startsOver ? { ...from, read: 0, tally: emptyTally() } : from;
    const records = batch.drafts.length;
    const paused = Math.min(startedAt, readyAt(slice, from)) - (from.lastStep?.endedAt ?? startedAt);
    const gathers = slice.rate === null && batchSize >= MIN_GATHERED_BATCH && !task.work.remote;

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

    const routed = await routeDocuments(this.#context, task, batch.drafts);
    const tombstones = batch.matched * task.slices.length <= MAX_TOMBSTONES;
    const step = { from, after, tombstones, conflicts: task.work.conflicts };
    const { progress, inLog } = await commitStep(this.#context.records, this.#journal, routed, step);
    this.#pulse.advanced();
    // A step without output has no log to go in. One that ends the slice is recorded as the turn ends.
    if (!inLog && !progress.end) await registry.change(task.number, recording(this.#job.slice, progress));
    return progress;
  }

  #endOf(tally: TaskTally, readAll: boolean, exhausted: boolean): SliceProgress['end'] {
    if (tally.failures.length > 0) return 'failed';
    if (changedCount(tally) >= this.#limit) return readAll ? 'complete' : 'max_docs';
    return exhausted ? 'complete' : undefined;
  }
}
