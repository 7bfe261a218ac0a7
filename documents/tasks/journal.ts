import type { Catalog, Dataset, DatasetChange, DatasetState } from '../../storage/datasets/index.ts';
import { internalError, WeirError } from '../../values/errors.ts';
import { parseJson, printJson } from '../../values/json.ts';
import type { TaskContext } from './context.ts';
import type { SliceProgress, TaskTally } from './progress.ts';
import { isRunning, type Task } from './task.ts';

/**
 * A slice's progress, as a dataset's log stores it. A step that writes to several datasets commits to each in turn: the
 * last commit advances `progress`, and each earlier one leaves its tally in `ahead`, so that a retry of the step skips
 * that dataset.
 */
interface ProgressMark {
  progress: SliceProgress;
  ahead?: TaskTally;
}

/** Another process has taken this step, or has ended the task. */
export function superseded(): WeirError {
  return internalError('superseded', 'another process has taken over the task');
}

const keyOf = (task: Task, slice: number) => `${task.number}/${slice}`;

function markIn({ taskMarks }: DatasetState, key: string): ProgressMark | undefined {
  const text = taskMarks.get(key);
  return text === undefined ? undefined : (parseJson(text) as unknown as ProgressMark);
}

async function logsOf(catalog: Catalog, { logs }: Task): Promise<Dataset[]> {
  return (await catalog.datasets()).filter(({ folder }) => logs.includes(folder));
}

/** For each slice, the furthest progress that any log or the catalog records. */
export async function latestProgress(catalog: Catalog, task: Task): Promise<SliceProgress[]> {
  const states = await Promise.all((await logsOf(catalog, task)).map((dataset) => dataset.snapshot()));
  return task.slices.map(({ progress }, slice) =>
    states
      .flatMap((state) => markIn(state, keyOf(task, slice))?.progress ?? [])
      .reduce((best, other) => (!best.end && other.step > best.step ? other : best), progress),
  );
}

export async function removeMarks(catalog: Catalog, task: Task): Promise<void> {
  const keys = task.slices.map((_, slice) => keyOf(task, slice));
  for (const dataset of await logsOf(catalog, task)) {
    await dataset.commit(({ taskMarks }) => (keys.some((key) => taskMarks.has(key)) ? { unmarkTasks: keys } : null));
  }
}

/** Throws if a dataset that holds some of the task's progress has been deleted, since that progress is lost. */
export async function checkLogs(catalog: Catalog, task: Task): Promise<void> {
  if ((await logsOf(catalog, task)).length === task.logs.length) return;
  throw new WeirError('index_not_found_exception', 'an index that the task writes to has been deleted');
}

/** Commits one slice's progress in the logs of the datasets that it writes. */
export class SliceJournal {
  readonly #context: TaskContext;
  readonly #task: Task;
  readonly #slice: number;
  readonly #key: string;
  readonly #opened = new Set<Dataset>();

  constructor(context: TaskContext, task: Task, slice: number) {
    this.#context = context;
    this.#task = task;
    this.#slice = slice;
    this.#key = keyOf(task, slice);
  }

  /** The tally of this dataset's part of the step after `from`, if that part is committed already. */
  async committed(dataset: Dataset, from: SliceProgress): Promise<TaskTally | undefined> {
    if (!this.#opened.has(dataset)) await this.#open(dataset);
    return this.#committedAhead(await dataset.snapshot(), from);
  }

  /** The change to commit with a step's output. Throws if another process has committed the step first. */
  advance(state: DatasetState, from: SliceProgress, to: ProgressMark): DatasetChange {
    if (this.#committedAhead(state, from)) throw superseded();
    return { markTasks: [[this.#key, printJson(to)]] };
  }

  #committedAhead(state: DatasetState, from: SliceProgress): TaskTally | undefined {
    const mark = markIn(state, this.#key);
    if (!mark || mark.progress.step > from.step) throw superseded();
    return mark.progress.step === from.step ? mark.ahead : undefined;
  }

  /**
   * Writes the slice's first mark in a dataset. Marks are removed when their task ends, so to a paused process a
   * finished task would look like a new one. Hence every write requires a mark, and whoever creates the mark then
   * checks that the slice has not ended.
   */
  async #open(dataset: Dataset): Promise<void> {
    const { catalog, registry } = this.#context;
    const { number } = this.#task;
    await registry.change(number, ({ logs }) => !logs.includes(dataset.folder) && logs.push(dataset.folder));
    const task = await registry.get(number);
    if (!isRunning(task)) throw superseded();
    const progress = (await latestProgress(catalog, task))[this.#slice];
    await dataset.commit(({ taskMarks }) =>
      taskMarks.has(this.#key) ? null : { markTasks: [[this.#key, printJson({ progress })]] },
    );
    const since = await registry.get(number);
    if (!since || since.slices[this.#slice].progress.end) {
      await dataset.commit(() => ({ unmarkTasks: [this.#key] }));
      throw superseded();
    }
    this.#opened.add(dataset);
  }
}
