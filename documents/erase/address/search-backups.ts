import { BackupRepository, copyName, FILES } from '../../../admin/index.ts';
import { openStore } from '../../../storage/stores/index.ts';
import { messageOf } from '../../../values/errors.ts';
import { formatTime } from '../../../values/time.ts';
import type { AddressMatcher } from './address-matcher.ts';
import { examineFile } from './segment-files.ts';

export interface BackupFinding {
  destination: string;
  /** Every generation that is there now. `holds` is null if some of it cannot be read, and the rest lacks the address. */
  generations: { generation: number; takenAt: string | null; holds: boolean | null }[];
  /** Copies that hold the address, or may, and that no generation names. The next backup deletes them. */
  strayFiles: number;
  /** Why it could not be searched. */
  error?: string;
}

/** Reads every copy in a backup once. With `folders`, only those of these datasets. */
export async function searchBackup(destination: string, matcher: AddressMatcher, folders?: string[]) {
  const finding: BackupFinding = { destination, generations: [], strayFiles: 0 };
  try {
    const store = openStore(destination);
    const repository = new BackupRepository(store);
    const [numbers, copies] = [await repository.generationNumbers(), await repository.copies()];
    if (numbers.length + copies.size === 0) throw new Error('there is no backup there now');
    const isWanted = (name: string) =>
      folders?.some((folder) => name.startsWith(copyName({ file: `${folder}/` }))) ?? true;
    const verdicts = new Map<string, string>();
    for (const name of [...copies].filter(isWanted))
      verdicts.set(name, await examineFile(store, `${FILES}/${name}`, matcher));
    const strays = new Set([...verdicts].flatMap(([name, verdict]) => (verdict === 'clean' ? [] : name)));

    for (const number of numbers) {
      const generation = await repository.generation(number).catch(() => undefined);
      const names = generation?.files.map(copyName).filter(isWanted) ?? [];
      for (const name of names) strays.delete(name);
      const logs = folders ? generation?.datasets.filter(({ folder }) => folders.includes(folder)) : generation;
      const holds = names.some((name) => verdicts.get(name) === 'holds') || matcher.isIn(JSON.stringify(logs ?? null));
      const isClean = generation && names.every((name) => verdicts.get(name) === 'clean');
      const takenAt = generation ? formatTime(generation.takenAt) : null;
      finding.generations.push({ generation: number, takenAt, holds: holds || (isClean ? false : null) });
    }
    return { ...finding, strayFiles: strays.size };
  } catch (error) {
    return { ...finding, error: messageOf(error) };
  }
}
