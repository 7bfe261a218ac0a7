import { type RestoreReport, restore, verifyBackup } from '../../admin/index.ts';
import { formatSize, type StoreFlags, settingsFrom } from '../../config/index.ts';
import { openStore } from '../../storage/stores/index.ts';
import { formatTime } from '../../values/time.ts';
import { counted, print, warn } from '../terminal.ts';

interface RestoreFlags extends StoreFlags {
  generation?: number;
  verifyOnly?: boolean;
  json?: boolean;
}

export async function runRestore(source: string, flags: RestoreFlags): Promise<void> {
  if (flags.verifyOnly) return verify(source, flags);
  const target = openStore((await settingsFrom(flags)).data);
  const report = await restore(openStore(source), target, flags.generation);
  print(flags.json ? JSON.stringify(report) : `restored ${describe(report)} into ${target.locate('')}`);
}

async function verify(source: string, { generation, json }: RestoreFlags): Promise<void> {
  const report = await verifyBackup(openStore(source), generation);
  const { problems, generations } = report;
  if (json) print(JSON.stringify(report));
  else for (const problem of problems) warn(problem);
  const all = `the backup has generations ${generations.join(', ')}`;
  if (problems.length > 0) throw new Error(`${describe(report)} has ${counted(problems.length, 'bad file')}; ${all}`);
  if (!json) print(`${describe(report)} is whole; ${all}`);
}

function describe({ generation, takenAt, datasets, total }: RestoreReport): string {
  const contents = [counted(datasets, 'dataset'), counted(total.files, 'file'), formatSize(total.bytes)];
  return `generation ${generation} of ${formatTime(takenAt)} (${contents.join(', ')})`;
}
