import { backUp } from '../../admin/backup/back-up.ts';
import { formatSize } from '../../config/units.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { counted, print } from '../terminal.ts';

interface BackupFlags extends SiteFlags {
  keep: number;
  json?: boolean;
}

export async function runBackup(destination: string, flags: BackupFlags): Promise<void> {
  const site = new Site(await settingsFrom(flags));
  await site.existingDatasets();
  const report = await backUp({ store: site.store, now: Date.now }, openStore(destination), flags.keep);
  const { generation, datasets, total, copied, pruned } = report;
  const news = [
    `generation ${generation}: ${counted(datasets, 'dataset')}, ${formatSize(total.bytes)}`,
    `copied ${copied.files} of ${counted(total.files, 'file')} (${formatSize(copied.bytes)})`,
    ...(pruned > 0 ? [`deleted ${counted(pruned, 'older generation')}`] : []),
  ];
  print(flags.json ? JSON.stringify(report) : news.join('; '));
}
