import { refuseUnfinishedRestore } from '../../admin/backup/restore.ts';
import { salvage, salvageCatalog } from '../../admin/repair/salvage.ts';
import { mendShortfalls } from '../../admin/repair/shortfalls.ts';
import { type Verdict, verify } from '../../admin/verify.ts';
import { QueryEngine } from '../../query/engine.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { openStore } from '../../storage/stores/open-store.ts';
import { isError, messageOf } from '../../values/errors.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { counted, print, printable } from '../terminal.ts';
import { localTasks } from '../workers/local-tasks.ts';

const CACHE_BYTES = 256_000_000;

export async function runVerify(flags: SiteFlags & { repair?: boolean }): Promise<void> {
  const site = new Site(await settingsFrom(flags));
  await refuseUnfinishedRestore(site.store);
  const reader = new SegmentReader(site.store, CACHE_BYTES);
  const engine = new QueryEngine([localTasks(reader)]);
  if (flags.repair) await repair(site, reader);
  const problems = (await site.catalog.verifyLog()).map(messageOf);
  for (const problem of problems) print(problem);

  for (const dataset of await site.existingDatasets()) {
    const verdict = await verify(dataset, reader, engine).catch(
      (error): Verdict => ({ files: 0, comparisons: 0, problems: [messageOf(error)] }),
    );
    for (const problem of verdict.problems) print(`${dataset.name}: ${printable(problem)}`);
    const checked = `checked ${counted(verdict.files, 'segment')} and compared ${counted(verdict.comparisons, 'pair')} of tiers`;
    print(
      `${dataset.name}: ${checked}: ${verdict.problems.length === 0 ? 'ok' : counted(verdict.problems.length, 'problem')}`,
    );
    problems.push(...verdict.problems);
  }
  if (problems.length > 0) process.exitCode = 1;
}

async function repair(site: Site, reader: SegmentReader): Promise<void> {
  // A store lists folders only at its top.
  const names = (await openStore(site.store.locate('datasets')).listTop?.()) ?? [];
  const folders = names.filter((name) => /-[0-9a-f]{8}$/.test(name)).map((name) => `datasets/${name}`);
  for (const remark of await salvageCatalog({ store: site.store, now: Date.now }, folders))
    print(`catalog: ${printable(remark)}`);
  const context = { worker: localTasks(reader), now: Date.now, notify: () => {} };
  for (const dataset of await site.existingDatasets()) {
    // One that is beyond repair must not keep the others from theirs.
    const mend = async () => [
      ...(await salvage(dataset, site.store, reader, context)),
      ...(await mendShortfalls(dataset, reader, Date.now())),
    ];
    const outcome = await mend().catch((error) => {
      if (isError(error, 'newer-format')) throw error;
      process.exitCode = 1;
      return [`not repaired: ${messageOf(error)}`];
    });
    for (const remark of outcome) print(`${dataset.name}: ${printable(remark)}`);
  }
}
