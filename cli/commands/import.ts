import { formatDuration, formatSize } from '../../config/units.ts';
import { replaceById } from '../../documents/write/replace-by-id.ts';
import { BRIEF } from '../../pipeline/dataset-intake.ts';
import type { InputSettings } from '../../pipeline/formats/open-format.ts';
import { type ImportProgress, importFiles, listInputs } from '../../pipeline/sources/file-import.ts';
import type { Policy } from '../../storage/datasets/state.ts';
import { messageOf } from '../../storage/errors.ts';
import { formatTime } from '../../storage/values/time.ts';
import { Site, type SiteFlags, settingsFrom } from '../site.ts';
import { counted, formatCount, print, printable, warn } from '../terminal.ts';
import { Threads } from '../workers/threads.ts';

interface ImportFlags extends SiteFlags, Partial<InputSettings> {
  dataset?: string;
  json?: boolean;
}

const SOME_REJECTED = 2;
const CLEAR_LINE = '\r\u001b[K';

export async function runImport(paths: string[], flags: ImportFlags): Promise<void> {
  const site = new Site(await settingsFrom(flags));
  const input = await inputOverrides(flags);
  const inputs = await listInputs(paths);
  const dataset = await site.prepare(Site.choose(flags.dataset, Object.keys(site.settings.datasets)));
  const limits = site.settingsOf(dataset.name).batch;
  const threads = new Threads(site.settings.data);
  const { decode } = threads.pool(limits.concurrency);
  const storeById = replaceById({ worker: threads.recordWorker(), now: Date.now });

  let stored = 0;
  const report = (progress: ImportProgress) => {
    stored = progress.tally.stored;
    if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE + describeProgress(progress));
  };
  // Importing a file again stores it again, so whoever interrupts must learn that a part of it is there.
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, () => {
      const message = `weir: interrupted (at least ${counted(stored, 'record')} had been stored)\n`;
      process.stderr.write(process.stderr.isTTY ? CLEAR_LINE + message : message);
      // Not `exit`, which would wait for a read from a pipe that has nothing to say.
      process.kill(process.pid, signal);
    });
  }
  try {
    const result = await importFiles(
      inputs,
      { dataset, limits, input, decode, storeById, backoff: BRIEF, now: Date.now },
      report,
    ).finally(() => process.stderr.isTTY && process.stderr.write(CLEAR_LINE));
    summarise(result, dataset.name, (await dataset.snapshot()).policy, flags);
  } catch (error) {
    throw new Error(`${messageOf(error)} (${counted(stored, 'record')} had been stored)`, { cause: error });
  } finally {
    await threads.stop();
  }
}

async function inputOverrides({ format, timezone }: ImportFlags): Promise<Partial<InputSettings>> {
  if (timezone !== undefined && !(await import('../../storage/values/time-zone.ts')).TimeZone.find(timezone)) {
    throw new Error(`"${timezone}" is not a time zone; use a name such as Europe/Berlin or UTC`);
  }
  return { ...(format && { format }), ...(timezone && { timezone }) };
}

function describeProgress({ tally, bytes, totalBytes }: ImportProgress): string {
  const share = totalBytes
    ? `${Math.min(100, Math.floor((100 * bytes) / totalBytes))}% of ${formatSize(totalBytes)}`
    : formatSize(bytes);
  return `${share}, ${formatCount(tally.stored)} stored, ${formatCount(tally.rejected)} rejected`;
}

function summarise(
  { tally, examples, oldestTime }: ImportProgress,
  dataset: string,
  policy: Policy,
  flags: ImportFlags,
) {
  const { read, stored, skipped, rejected, untimed } = tally;
  for (const { path, line, detail } of examples)
    process.stderr.write(`${printable(`${path}:${line}: rejected: ${detail}`)}\n`);
  if (rejected > 0)
    warn(`${counted(rejected, 'record')} could not be read and ${rejected === 1 ? 'is' : 'are'} kept as dead letters`);
  if (untimed > 0) warn(`${counted(untimed, 'record')} had no time and got the time of this import`);
  const expiry = describeExpiry(oldestTime, policy);
  if (expiry) warn(expiry);

  const counts = { read, stored, skipped, rejected };
  const words = Object.entries(counts).map(([outcome, count]) => `${formatCount(count)} ${outcome}`);
  print(flags.json ? JSON.stringify(counts) : `${dataset}: ${words.join(', ')}`);
  if (rejected > 0) process.exitCode = SOME_REJECTED;
}

function describeExpiry(oldestTime: number, { retention: { raw, grace }, views }: Policy): string | undefined {
  const now = Date.now();
  if (raw === null || oldestTime >= now - raw) return undefined;
  const keptBy = views.filter(({ tiers }) =>
    tiers.some(({ retention }) => retention === null || oldestTime >= now - retention),
  );
  const left =
    keptBy.length > 0
      ? `only their totals in the views ${keptBy.map(({ name }) => name).join(', ')} stay`
      : 'no view keeps the oldest';
  return (
    `some records, from ${formatTime(oldestTime)} on, are older than the raw retention of ${formatDuration(raw)}. ` +
    `They will be dropped after ${formatTime(now + grace)}, and ${left}. To keep them, raise retention.raw in a config file.`
  );
}
