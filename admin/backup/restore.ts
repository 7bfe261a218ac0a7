import { CATALOG_STATE_MACHINE, DATASET_STATE_MACHINE } from '../../storage/datasets/index.ts';
import { LogFiles, LogFolder } from '../../storage/log/index.ts';
import type { Store } from '../../storage/stores/index.ts';
import { isError } from '../../values/errors.ts';
import { type FileTotals, forEachFile, type Generation, isIntact, totalsOf, userEntriesOf } from './generation.ts';
import { BackupRepository } from './repository.ts';

/** This folder exists while a restore is unfinished. It lists, for each attempt, the folders that it writes to. */
const ATTEMPTS = 'restoring';
const CATALOG = { folder: 'catalog', version: 1 };

export interface RestoreReport {
  generation: number;
  takenAt: number;
  datasets: number;
  total: FileTotals;
  /** The numbers of all generations in the backup. */
  generations: number[];
}

/** Reads every byte of a generation, the newest by default, and returns what is wrong with it. */
export async function verifyBackup(source: Store, wanted?: number): Promise<RestoreReport & { problems: string[] }> {
  const { repository, generation, report } = await chooseGeneration(source, wanted);
  const problems: string[] = [];
  await forEachFile(generation.files, (file) =>
    repository.read(file).catch((error) => {
      if (!isError(error, 'damaged-backup')) throw error;
      problems.push(error.message);
    }),
  );
  return { ...report, problems: problems.sort() };
}

/**
 * Fills an empty store from a generation. Each log begins as one checkpoint behind a boundary. The catalog's boundary
 * is written first and its checkpoint last, so that nothing can open the store in between.
 */
export async function restore(source: Store, target: Store, wanted?: number): Promise<RestoreReport> {
  const { repository, generation, report } = await chooseGeneration(source, wanted);
  const attempts = new LogFiles<{ folders: string[] }>(target, ATTEMPTS);
  const earlier = await attempts.versions();
  const isWhole = (await catalogLog(target).checkpoints.latest()) > 0;
  if (isWhole || (earlier.length === 0 && (await userEntriesOf(target)).length > 0)) {
    throw new Error(`${target.locate('')} is not empty; restore into a new place, named with --data`);
  }
  const attempt = (earlier.at(-1) ?? 0) + 1;
  const isFirst = await attempts.create(attempt, { folders: generation.datasets.map(({ folder }) => folder) });
  if (!isFirst) throw new Error(`another restore into ${target.locate('')} is running`);
  await catalogLog(target).boundaries.create(CATALOG.version, {});
  if ((await target.list(`${CATALOG.folder}/log`)).length > 0) {
    throw new Error(`${target.locate('')} has been used since the restore began; restore into a new place`);
  }
  for (const number of earlier) await clearAttempt(target, (await attempts.read(number))?.folders ?? [], generation);

  await forEachFile(generation.files, async (file) => {
    if (earlier.length > 0) {
      if (isIntact(await target.get(file.file), file)) return;
      await target.delete(file.file);
    }
    await target.create(file.file, await repository.read(file));
  });
  for (const { folder, version, state } of generation.datasets) {
    const { boundaries, checkpoints } = new LogFolder(target, folder, DATASET_STATE_MACHINE);
    await boundaries.create(version, {});
    await checkpoints.create(version, { version, receipts: {}, state });
  }
  const { version } = CATALOG;
  await catalogLog(target).checkpoints.create(version, { version, receipts: {}, state: generation.catalog });
  await attempts.deleteBelow(Infinity);
  return report;
}

/** A half-restored store looks damaged or empty, and neither a repair nor a new start is its remedy. */
export async function refuseUnfinishedRestore(store: Store): Promise<void> {
  if ((await new LogFiles(store, ATTEMPTS).latest()) === 0) return;
  if ((await catalogLog(store).checkpoints.latest()) > 0) return;
  if ((await store.list(`${CATALOG.folder}/log`)).length > 0) return;
  throw new Error(
    `a restore into ${store.locate('')} has not finished. If it is no longer running, ` +
      'run the same "weir restore" again; it keeps what it has copied.',
  );
}

async function chooseGeneration(source: Store, wanted: number | undefined) {
  const repository = new BackupRepository(source);
  const generations = await repository.generationNumbers();
  if (generations.length === 0) throw new Error(`there is no finished backup in ${repository.location}`);
  const number = wanted ?? Math.max(...generations);
  if (!generations.includes(number)) {
    throw new Error(`${repository.location} has no generation ${number}, only ${generations.join(', ')}`);
  }
  const generation = await repository.generation(number);
  const { takenAt, datasets, files } = generation;
  const report = { generation: number, takenAt, datasets: datasets.length, total: totalsOf(files), generations };
  return { repository, generation, report };
}

/** An earlier try may have been of another generation. Only the segments that this one has too can stay. */
async function clearAttempt(target: Store, folders: readonly string[], { files }: Generation): Promise<void> {
  const wanted = new Set(files.map(({ file }) => file));
  for (const folder of folders) {
    const { boundaries, checkpoints } = new LogFolder(target, folder, DATASET_STATE_MACHINE);
    await checkpoints.deleteBelow(Infinity);
    await boundaries.deleteBelow(Infinity);
    const present = (await target.list(`${folder}/segments`)).map((name) => `${folder}/segments/${name}`);
    for (const file of present) if (!wanted.has(file)) await target.delete(file);
  }
}

function catalogLog(store: Store) {
  return new LogFolder(store, CATALOG.folder, CATALOG_STATE_MACHINE);
}
