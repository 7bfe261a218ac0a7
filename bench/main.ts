import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { formatDocumentReport } from './documents/report.ts';
import { runDocuments } from './documents/run.ts';
import { formatTable } from './format.ts';
import { measureMonth } from './history/month.ts';
import { measureSteadyLoad } from './kafka/steady.ts';
import { installPeers } from './peers/install.ts';
import { formatReport } from './report.ts';
import { runBenchmark } from './run.ts';
import { measureScale } from './scale/run.ts';
import { newFolderIn } from './scratch.ts';
import type { Workload } from './workload/flows.ts';

const PARTS = ['flows', 'scale', 'month', 'steady', 'documents'] as const;

interface Flags extends Workload {
  documents: number;
  minutes: number;
  only?: (typeof PARTS)[number];
}

function wholeNumberFrom(min: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number of ${min} or more.`);
  };
}

const { rows, documents, minutes, seed, only } = new Command('npm run bench --')
  .description('Measures Weir beside ClickHouse, DuckDB and OpenSearch. Needs about 1,500 bytes a row in TMPDIR.')
  .option('--rows <count>', 'flow records to generate', wholeNumberFrom(1), 5_000_000)
  .option('--documents <count>', 'documents to write by id', wholeNumberFrom(1), 2_000_000)
  .option('--minutes <count>', 'how long the steady load lasts', wholeNumberFrom(1), 10)
  .addOption(new Option('--only <part>', 'leave the other parts out').choices(PARTS))
  .option('--seed <number>', 'the same seed gives the same records', wholeNumberFrom(0), 1)
  .parse()
  .opts<Flags>();

const scratch = mkdtempSync(join(tmpdir(), 'weir-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
// Without a handler, Ctrl-C would skip the clean-up and leave gigabytes behind.
process.on('SIGINT', () => process.exit(130));

const REPORTS = {
  async flows(folder: string) {
    installPeers();
    return formatReport(await runBenchmark({ rows, seed }, folder, console.error));
  },
  scale: async (folder: string) => formatTable(await measureScale({ rows, seed }, folder, console.error)),
  month: async (folder: string) => formatTable(await measureMonth(seed, folder, console.error)),
  steady: async (folder: string) => formatTable(await measureSteadyLoad(minutes, seed, folder, console.error)),
  documents: async (folder: string) =>
    formatDocumentReport(await runDocuments({ rows: documents, seed }, folder, console.error)),
};

for (const part of only ? [only] : PARTS) {
  const folder = newFolderIn(scratch, part);
  console.log(`${await REPORTS[part](folder)}\n`);
  rmSync(folder, { recursive: true });
}
