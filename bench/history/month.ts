import { readFile } from 'node:fs/promises';
import { posix } from 'node:path';
import { defaultSettings } from '../../config/defaults.ts';
import { Runtime } from '../../runtime/runtime.ts';
import { Catalog, type Dataset, emptyTally } from '../../storage/datasets/index.ts';
import { openStore, type Store } from '../../storage/stores/index.ts';
import { DAY, HOUR, SECOND } from '../../values/time.ts';
import { timed } from '../engines/asking.ts';
import { newFolderIn, percentile, type Report, type Row, type RunContext } from '../part.ts';
import { formatStamp, START, withGapsForTime } from '../workload/flows.ts';

const DAYS = 30;
/** Enough for each hour to get raw segments of its own, as a busy network's does. */
const ROWS_PER_HOUR = 5000;
const ROWS_PER_TIMED_COMMIT = 100;
/** The time between two checkpoints, so that both days are timed at every distance from one. */
const TIMED_COMMITS = 256;

/**
 * Commits every second of a month to a store in memory, with default settings. Once an hour a commit has flows, and the
 * jobs run. After the first day and the last, a copy on disk is opened and written to.
 */
export async function measureMonth(seed: number, { scratch, flowFile, announce }: RunContext): Promise<Report> {
  announce(`simulating ${((DAYS * DAY) / SECOND).toLocaleString('en')} commits`);
  const { file } = await flowFile({ rows: ROWS_PER_HOUR, seed });
  const lines = (await readFile(file, 'utf8')).split('\n');
  const flowsAt = (time: number, rows: number) =>
    Buffer.from(withGapsForTime(lines.slice(0, rows)).join(formatStamp(time)));

  const store = new MemoryStore();
  let now = START;
  const { runtime, dataset } = await openWriter(store, () => now);
  const live = async (days: number) => {
    while (now < START + days * DAY) {
      now += SECOND;
      if (now % HOUR > 0) {
        await commitNothing(dataset);
        continue;
      }
      await runtime.ingest(dataset, flowsAt(now, ROWS_PER_HOUR));
      await runtime.maintain(dataset);
    }
    return timeCopy(store, newFolderIn(scratch, `day-${days}`), now, flowsAt(now, ROWS_PER_TIMED_COMMIT));
  };
  const [first, last] = [await live(1), await live(DAYS)];
  const row = (label: string, key: keyof typeof first): Row => [label, first[key], last[key], last[key] / first[key]];
  const rows = [row('Opening the store, ms', 'open'), row('One commit, ms', 'commit'), row('Segments', 'segments')];
  return {
    workload: `A month of one-second commits, seed ${seed}.`,
    tables: [{ title: 'A month of commits', columns: ['Day 1', `Day ${DAYS}`, 'Growth'], rows }],
  };
}

/** As a source does that has skipped a marker. */
function commitNothing(dataset: Dataset) {
  return dataset.commit(() => ({ tallies: [['markers', { ...emptyTally(), read: 1, skipped: 1 }]] }));
}

async function openWriter(store: Store, now: () => number) {
  const runtime = new Runtime(defaultSettings(), { catalog: new Catalog({ store, now }), now });
  return { runtime, dataset: await runtime.prepare('flows') };
}

async function timeCopy(original: MemoryStore, folder: string, time: number, flows: Buffer) {
  const now = () => time;
  const store = openStore(folder);
  await original.copyTo(store);
  const { runtime, dataset } = await openWriter(store, now);
  const segments = (await dataset.snapshot()).segments.size;
  const reopen = async () => (await new Catalog({ store: openStore(folder), now }).datasets())[0].snapshot();
  const [opens, commits]: number[][] = [[], []];
  for (let count = 0; count < TIMED_COMMITS; count++) {
    commits.push((await timed(() => runtime.ingest(dataset, Buffer.from(flows))))[0]);
    opens.push((await timed(reopen))[0]);
  }
  return { open: percentile(opens, 0.5), commit: percentile(commits, 0.5), segments };
}

/** A store without a disk, in which millions of commits take minutes. */
class MemoryStore implements Store {
  readonly #objects = new Map<string, Uint8Array>();
  /** The names in each folder, sorted. */
  readonly #folders = new Map<string, string[]>();

  async get(key: string, range?: { offset: number; length: number }) {
    const bytes = this.#objects.get(key) ?? null;
    return bytes && range ? bytes.subarray(range.offset, range.offset + range.length) : bytes;
  }

  async create(key: string, bytes: Uint8Array) {
    if (this.#objects.has(key)) return false;
    this.#objects.set(key, bytes);
    const [names, name] = [this.#namesIn(posix.dirname(key)), posix.basename(key)];
    names.splice(names.findLastIndex((other) => other < name) + 1, 0, name);
    return true;
  }

  async list(folder: string) {
    return [...this.#namesIn(folder)];
  }

  async delete(key: string) {
    const names = this.#namesIn(posix.dirname(key));
    if (this.#objects.delete(key)) names.splice(names.indexOf(posix.basename(key)), 1);
  }

  locate(key: string) {
    return `memory:${key}`;
  }

  async copyTo(other: Store): Promise<void> {
    for (const [key, bytes] of this.#objects) await other.create(key, bytes);
  }

  #namesIn(folder: string): string[] {
    const names = this.#folders.get(folder) ?? [];
    this.#folders.set(folder, names);
    return names;
  }
}
