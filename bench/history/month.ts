import { readFile } from 'node:fs/promises';
import { localTasks } from '../../cli/workers/local-tasks.ts';
import { defaultDataset } from '../../config/defaults.ts';
import { replaceById } from '../../documents/write/replace-by-id.ts';
import { RETRY_BRIEFLY } from '../../pipeline/dataset-intake.ts';
import { RequestSource } from '../../pipeline/sources/request-source.ts';
import { maintain } from '../../rollups/maintain.ts';
import { Catalog } from '../../storage/datasets/catalog.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { emptyTally } from '../../storage/datasets/tally.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import type { Store } from '../../storage/stores/store.ts';
import { DAY, HOUR, SECOND } from '../../values/time.ts';
import { percentile } from '../format.ts';
import type { Report, Row, RunContext } from '../part.ts';
import { newFolderIn } from '../scratch.ts';
import { formatStamp, START, withGapsForTime } from '../workload/flows.ts';
import { MemoryStore } from './memory-store.ts';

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
export async function measureMonth(seed: number, { scratch, inputs, announce }: RunContext): Promise<Report> {
  announce(`simulating ${((DAYS * DAY) / SECOND).toLocaleString('en')} commits`);
  const { file } = await inputs.flows({ rows: ROWS_PER_HOUR, seed });
  const lines = (await readFile(file, 'utf8')).split('\n');
  const flowsAt = (time: number, rows: number) =>
    Buffer.from(withGapsForTime(lines.slice(0, rows)).join(formatStamp(time)));

  const store = new MemoryStore();
  let now = START;
  const { dataset, source, jobs } = await openWriter(store, () => now);
  const live = async (days: number) => {
    while (now < START + days * DAY) {
      now += SECOND;
      if (now % HOUR > 0) {
        await commitNothing(dataset);
        continue;
      }
      await source.ingest(flowsAt(now, ROWS_PER_HOUR));
      await maintain(dataset, jobs);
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
  const { policy, batch: limits } = defaultDataset();
  const dataset = await new Catalog({ store, now }).findOrCreate('flows', policy);
  const worker = localTasks(new SegmentReader(store));
  const jobs = { worker, now, notify() {} };
  const storeById = replaceById(jobs);
  const source = new RequestSource({ dataset, limits, backoff: RETRY_BRIEFLY, decode: worker.decode, storeById, now });
  return { dataset, source, jobs };
}

async function timeCopy(original: MemoryStore, folder: string, time: number, flows: Buffer) {
  const now = () => time;
  const store = openStore(folder);
  await original.copyTo(store);
  const { dataset, source } = await openWriter(store, now);
  const segments = (await dataset.snapshot()).segments.size;
  const [opens, commits]: number[][] = [[], []];
  for (let count = 0; count < TIMED_COMMITS; count++) {
    commits.push(await timed(() => source.ingest(Buffer.from(flows))));
    opens.push(
      await timed(async () => (await new Catalog({ store: openStore(folder), now }).datasets())[0].snapshot()),
    );
  }
  return { open: percentile(opens, 0.5), commit: percentile(commits, 0.5), segments };
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}
