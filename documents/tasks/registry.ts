import { Notifier } from '../../rollups/index.ts';
import type { Catalog } from '../../storage/datasets/index.ts';
import type { Json } from '../../values/json.ts';
import { DAY } from '../../values/time.ts';
import { isRunning, type Task } from './task.ts';

const KEEP_RESULTS = 7 * DAY;
/** Results are bounded because every process holds the whole catalog in memory. */
const MAX_RESULTS = 256;
/** The key of a counter that is stored beside the tasks, so that no number is used twice. */
const NEXT_NUMBER = 'next';

/** The tasks of a store, as its catalog holds them. */
export class TaskRegistry {
  /** Rings when this process has changed a task. */
  readonly notifier = new Notifier();
  readonly #catalog: Catalog;
  readonly #now: () => number;

  constructor(catalog: Catalog, now: () => number) {
    this.#catalog = catalog;
    this.#now = now;
  }

  async all(): Promise<Task[]> {
    const tasks = tasksIn(await this.#catalog.definitions('task'));
    const expired = this.#expired(tasks);
    return tasks.filter((task) => !expired.includes(task));
  }

  async get(number: number): Promise<Task | undefined> {
    return (await this.all()).find((task) => task.number === number);
  }

  async add(rest: Omit<Task, 'number'>): Promise<Task> {
    let task = { ...rest, number: 0 };
    await this.#catalog.define('task', (current) => {
      task = { ...rest, number: Number(current.get(NEXT_NUMBER) ?? 1) };
      return [entryOf(task), [NEXT_NUMBER, task.number + 1 + task.slices.length]];
    });
    this.notifier.notify();
    return task;
  }

  /**
   * Lets `edit` change a running task in place, and resolves to the changed task. `edit` is called again after each
   * conflict. If it returns false, nothing is committed and the result is undefined.
   */
  async change(number: number, edit: (task: Task) => unknown): Promise<Task | undefined> {
    let changed: Task | undefined;
    await this.#catalog.define('task', (current) => {
      const task = current.get(String(number)) as Task | undefined;
      changed = isRunning(task) && edit(task) !== false ? task : undefined;
      return changed ? [entryOf(changed)] : [];
    });
    if (changed) this.notifier.notify();
    return changed;
  }

  remove(number: number): Promise<void> {
    return this.#catalog.define('task', () => [[String(number), null]]);
  }

  async removeExpired(): Promise<void> {
    if (this.#expired(tasksIn(await this.#catalog.definitions('task'))).length === 0) return;
    await this.#catalog.define('task', (current) =>
      this.#expired(tasksIn(current)).map(({ number }) => [String(number), null]),
    );
  }

  #expired(tasks: Task[]): Task[] {
    const endOf = ({ result }: Task) => result?.endedAt ?? 0;
    const newestFirst = tasks.filter(({ result }) => result).sort((a, b) => endOf(b) - endOf(a));
    return newestFirst.filter((task, rank) => rank >= MAX_RESULTS || endOf(task) <= this.#now() - KEEP_RESULTS);
  }
}

function tasksIn(definitions: Map<string, Json>): Task[] {
  const tasks = [...definitions].flatMap(([name, json]) => (name === NEXT_NUMBER ? [] : (json as unknown as Task)));
  return tasks.sort((a, b) => a.number - b.number);
}

function entryOf(task: Task): [string, Json] {
  return [String(task.number), task as unknown as Json];
}
