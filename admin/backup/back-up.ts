import { CATALOG_STATE_MACHINE, Catalog, Dataset, withPinnedSnapshots } from '../../storage/datasets/index.ts';
import { CommitLog, type LogContext } from '../../storage/log/index.ts';
import { damagedFile, missingFile, type Store } from '../../storage/stores/index.ts';
import {
  type BackedUpFile,
  describeStore,
  type FileTotals,
  forEachFile,
  type Generation,
  isIntact,
  totalsOf,
} from './generation.ts';
import { BackupRepository, copyName } from './repository.ts';

interface BackupReport {
  generation: number;
  datasets: number;
  total: FileTotals;
  copied: FileTotals;
  /** How many older generations were deleted. */
  pruned: number;
}

/**
 * Adds a generation to the backups in `destination`, and keeps the newest `keep`.
 *
 * It takes no lock, which a crash would leave behind. The number is chosen and the copies are listed before the
 * snapshot is taken. So of two runs that overlap only one can publish, and it prunes only files that had left the
 * store by its snapshot, which no later run can want.
 */
export async function backUp(source: LogContext, destination: Store, keep: number): Promise<BackupReport> {
  const repository = new BackupRepository(destination);
  const catalog = new Catalog(source);
  await repository.claim(await catalog.storeId());
  // The note comes before the first copy, so that an erasure also finds what an interrupted run has left.
  const { location } = repository;
  await catalog.define('backup', (noted) => (noted.has(location) ? [] : [[location, {}]]));
  const number = ((await repository.generationNumbers()).at(-1) ?? 0) + 1;
  const earlier = await repository.copies();
  const generation = await copySnapshot(source, repository);
  if (!(await repository.publish(number, generation))) {
    throw new Error(`another backup to ${repository.location} finished while this one ran; run it again`);
  }
  await catalog.define('backup', () => [[location, { generation: number, takenAt: generation.takenAt }]]);
  return {
    generation: number,
    datasets: generation.datasets.length,
    total: totalsOf(generation.files),
    copied: totalsOf(generation.files.filter((file) => !earlier.has(copyName(file)))),
    pruned: await repository.prune(keep, earlier),
  };
}

/** The destinations that this store has been backed up to. */
export async function notedBackups(catalog: Catalog): Promise<string[]> {
  return [...(await catalog.definitions('backup')).keys()];
}

async function copySnapshot(source: LogContext, repository: BackupRepository): Promise<Generation> {
  const log = new CommitLog('catalog', CATALOG_STATE_MACHINE, source);
  const catalog = await log.read();
  const datasets = catalog.datasets.map(({ name, folder }) => new Dataset(name, folder, source));
  try {
    return await withPinnedSnapshots(datasets, 'backup', async (held) => {
      const generation = describeStore(catalog, held, source.now());
      const present = await repository.copies();
      const lacking = generation.files.filter((file) => !present.has(copyName(file)));
      await forEachFile(lacking, async (file) => repository.put(file, await readIntact(source.store, file)));
      return generation;
    });
  } catch (error) {
    // No pin holds the files of a dataset that is deleted.
    const left = new Set((await log.read()).datasets.map(({ folder }) => folder));
    if (datasets.every(({ folder }) => left.has(folder))) throw error;
    return copySnapshot(source, repository);
  }
}

async function readIntact(store: Store, file: BackedUpFile): Promise<Uint8Array> {
  const content = await store.get(file.file);
  if (isIntact(content, file)) return content;
  const path = store.locate(file.file);
  throw content ? damagedFile(path, 'its checksum does not match') : missingFile(path);
}
