import { QueryEngine } from '../../query/engine.ts';
import { salvage } from '../../rollups/salvage.ts';
import { type Verdict, verify } from '../../rollups/verify.ts';
import { messageOf } from '../../storage/errors.ts';
import { salvageLog } from '../../storage/log/salvage-log.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { counted, print, printable } from '../terminal.ts';
import { localTasks } from '../workers/local-tasks.ts';

const CACHE_BYTES = 256_000_000;

export async function runVerify(flags: SiteFlags & { repair?: boolean }): Promise<void> {
  const site = new Site(await settingsFrom(flags));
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
  const { remarks, rolledBackTo } = await salvageLog(site.store, 'catalog');
  if (rolledBackTo !== undefined)
    remarks.push(`it is back at version ${rolledBackTo}; the folders of later datasets are left as they are`);
  for (const remark of remarks) print(`catalog: ${remark}`);
  const context = { worker: localTasks(reader), now: Date.now, notify: () => {} };
  for (const dataset of await site.existingDatasets()) {
    for (const remark of await salvage(dataset, site.store, reader, context))
      print(`${dataset.name}: ${printable(remark)}`);
  }
}
