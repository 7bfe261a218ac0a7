import { backUp } from '../../admin/index.ts';
import { formatSize, type StoreFlags } from '../../config/index.ts';
import { openStore } from '../../storage/stores/index.ts';
import { existingDatasets, openRuntime } from '../open.ts';
import { counted, print } from '../terminal.ts';

interface BackupFlags extends StoreFlags {
  keep: number;
  json?: boolean;
}

export async function runBackup(destination: string, flags: BackupFlags): Promise<void> {
  const runtime = await openRuntime(flags);
  await existingDatasets(runtime);
  const report = await backUp({ store: runtime.store, now: Date.now }, openStore(destination), flags.keep);
  const { generation, datasets, total, copied, pruned } = report;
  const news = [
    `generation ${generation}: ${counted(datasets, 'dataset')}, ${formatSize(total.bytes)}`,
    `copied ${copied.files} of ${counted(total.files, 'file')} (${formatSize(copied.bytes)})`,
    ...(pruned > 0 ? [`deleted ${counted(pruned, 'older generation')}`] : []),
  ];
  print(flags.json ? JSON.stringify(report) : news.join('; '));
}
