import { Dispatcher, InProcessRunner } from '../../rollups/index.ts';
import { compileScript } from '../../script/index.ts';
import type { Dataset } from '../../storage/datasets/index.ts';
import { Mapping } from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import { MINUTE } from '../../values/time.ts';
import { dueJobs, jobId, type TaskJob, UNCLAIMED } from './claims.ts';
import type { TaskContext, TaskOptions } from './context.ts';
import { endTask } from './end-task.ts';
import { latestProgress } from './journal.ts';
import { initialProgress } from './progress.ts';
import { PIN_LIFETIME } from './reading/snapshot-reader.ts';
import { mixedFieldsOf, taskFilter } from './reading/task-filter.ts';
import { TaskRegistry } from './registry.ts';
import { checkAllowed } from './remote/client.ts';
import { runSlice } from './run-slice.ts';
import { deleteOrphanedSpecs, ORPHANED_AFTER, storeSpec } from './spec-file.ts';
import { isRunning, type PinnedDataset, type Task, type TaskSpec, taskId } from './task.ts';

/** Slices mostly wait for one thread or for the store, so a few at a time are enough to keep both busy. */
const CONCURRENCY = 4;
/** How often a waiting request checks for changes by other processes. */
const POLL_EVERY = 100;
/** A pin keeps deleted records on disk, so it is short-lived until a task exists that will release it. */
const FIRST_PIN_LIFETIME = 10 * MINUTE;

export interface TaskSubmission extends Pick<Task, 'kind' | 'description' | 'opaqueId' | 'batchSize' | 'maxDocs'> {
  sources: { dataset: Dataset; filter?: Json }[];
  spec: TaskSpec;
  slices: number;
  rate: number | null;
}

/** Submits, runs and tracks tasks: reindex, update by query and delete by query. A process has one. */
export class TaskManager {
  readonly #context: TaskContext;
  readonly #registry: TaskRegistry;
  readonly #stopping = new AbortController();
  readonly #dispatcher: Dispatcher<TaskJob>;
  readonly #runningHere = new Set<Promise<unknown>>();
  #sweptAt = -Infinity;

  constructor(options: TaskOptions) {
    this.#registry = new TaskRegistry(options.catalog, options.now);
    this.#context = { ...options, registry: this.#registry, stopping: this.#stopping.signal };
    this.#dispatcher = new Dispatcher({
      concurrency: CONCURRENCY,
      idOf: jobId,
      findDue: () => this.#findDue(),
      run: (job) => this.#run(job),
      logger: options.logger,
      notifier: this.#registry.notifier,
    });
  }

  /** Makes this process a worker, which takes up any task of the store. */
  async start(redis: string | null): Promise<void> {
    const { catalog, logger } = this.#context;
    // The rollups' queue is on the same Redis, and reports its outages.
    const quiet = logger.child({}, { level: 'silent' });
    await this.#dispatcher.start(
      redis ? { url: redis, name: `weir-{${await catalog.storeId()}}-tasks`, logger: quiet } : null,
    );
  }

  /** Lets the steps under way finish. Their tasks go on in another process, or after a restart. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#dispatcher.stop();
    await Promise.allSettled(this.#runningHere);
  }

  /** Validates the task, pins a snapshot of each source dataset and adds the task to the catalog. */
  async submit({ sources, spec: asked, slices, rate, ...rest }: TaskSubmission): Promise<Task> {
    const { store, now, remote: settings } = this.#context;
    const startedAt = now();
    const states = await Promise.all(sources.map(({ dataset }) => dataset.snapshot()));
    const spec = sources.length > 1 ? { ...asked, mixedFields: mixedFieldsOf(states) } : asked;
    if (spec.remote) checkAllowed(spec.remote, settings());
    if (spec.script) compileScript(spec.script, ['ctx']);
    const sourceless: string[] = [];
    for (const [at, source] of sources.entries()) {
      const state = states[at];
      await taskFilter({ startedAt, spec }, source, state, this.#context.worker);
      if (rest.kind !== 'delete' && !Mapping.of(state.declaration).shownSource) sourceless.push(source.dataset.name);
    }

    const pinned: PinnedDataset[] = [];
    for (const { dataset, filter } of sources) {
      const holdsExpiry = rest.kind !== 'reindex';
      const pin = (await dataset.pins.create(FIRST_PIN_LIFETIME, { purpose: 'task', holdsExpiry })) as string;
      pinned.push({ name: dataset.name, folder: dataset.folder, pin, filter });
    }

    const slice = { rate: rate && rate / slices, claim: UNCLAIMED, progress: initialProgress(rest.batchSize) };
    const workFile = await storeSpec(this.#context, sourceless.length > 0 ? { ...spec, sourceless } : spec);
    const adding = this.#registry.add({
      ...rest,
      startedAt,
      part: spec.part?.index,
      datasets: [...pinned.map(({ name }) => name), ...(spec.destination ? [spec.destination.index] : [])],
      slices: Array.from({ length: slices }, () => slice),
      ending: UNCLAIMED,
      logs: [],
      sources: pinned,
      workFile,
    });
    const task = await adding.catch(async (error) => {
      // Should this fail too, a worker finds the file later.
      await store.delete(workFile).catch(() => {});
      throw error;
    });
    await Promise.all(sources.map(({ dataset }, at) => dataset.pins.open(pinned[at].pin, PIN_LIFETIME)));
    return task;
  }

  /** Runs a task in this process, whatever its roles. Resolves to the finished task, which the catalog forgets. */
  async complete(number: number): Promise<Task> {
    const running = this.#runHere(number);
    this.#runningHere.add(running);
    const task = await running.finally(() => this.#runningHere.delete(running));
    if (!task?.result) {
      const reason = `This process is stopping. The task goes on as [${taskId(number)}].`;
      throw new WeirError('node_closed_exception', reason);
    }
    await this.#registry.remove(number);
    return task;
  }

  /** All tasks, with the latest progress of each slice. */
  async all(): Promise<Task[]> {
    const current = async (task: Task) => {
      if (!isRunning(task)) return task;
      const progress = await latestProgress(this.#context.catalog, task);
      return { ...task, slices: task.slices.map((slice, at) => ({ ...slice, progress: progress[at] })) };
    };
    return Promise.all((await this.#registry.all()).map(current));
  }

  /** Resolves to the task as last seen: when `isOver` says so, when it is gone, or when this process stops. */
  async watch(number: number, isOver: (task: Task) => boolean | Promise<boolean>) {
    const { notifier } = this.#registry;
    for (;;) {
      const heard = notifier.version;
      const task = await this.#registry.get(number);
      if (!task || this.#stopping.signal.aborted || (await isOver(task))) return task;
      await notifier.wait(heard, POLL_EVERY);
    }
  }

  /** Cancels the slice `only`, or else all slices. Each stops after its current step. */
  async cancel(number: number, only?: number): Promise<void> {
    await this.#registry.change(number, (task) => {
      for (const slice of openSlices(task, only)) slice.cancelled = true;
    });
  }

  /** Divides a new rate among the unfinished slices, or gives it to the slice `only`. */
  async rethrottle(number: number, rate: number | null, only?: number): Promise<void> {
    await this.#registry.change(number, (task) => {
      const slices = openSlices(task, only);
      for (const slice of slices) slice.rate = rate && rate / slices.length;
    });
  }

  async #runHere(number: number): Promise<Task | undefined> {
    const errors: unknown[] = [];
    const run = (job: TaskJob) => this.#run(job).catch((error) => void errors.push(error));
    const runner = new InProcessRunner({ concurrency: CONCURRENCY, idOf: jobId, run });
    try {
      return await this.watch(number, async (task) => {
        if (errors.length > 0) throw errors[0];
        await runner.offer(dueJobs(task, this.#context.now()));
        return !isRunning(task);
      });
    } finally {
      await runner.stop();
    }
  }

  async #findDue(): Promise<TaskJob[]> {
    await this.#registry.removeExpired();
    if (this.#context.now() >= this.#sweptAt + ORPHANED_AFTER) {
      this.#sweptAt = this.#context.now();
      await this.#dispatcher.guard('requests of tasks', () => deleteOrphanedSpecs(this.#context));
    }
    return (await this.#registry.all()).flatMap((task) => dueJobs(task, this.#context.now()));
  }

  #run({ slice, ...job }: TaskJob): Promise<void> {
    return slice === 'ending' ? endTask(this.#context, { ...job, slice }) : runSlice(this.#context, { ...job, slice });
  }
}

function openSlices({ slices }: Task, only: number | undefined) {
  return slices.filter(({ progress }, at) => !progress.end && (only ?? at) === at);
}
