import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { formatDocumentReport } from './documents/report.ts';
import { runDocuments } from './documents/run.ts';
import { installPeers } from './peers/install.ts';
import { formatReport } from './report.ts';
import { runBenchmark } from './run.ts';
import type { Workload } from './workload/flows.ts';

interface Flags extends Workload {
  documents: number;
  only?: 'flows' | 'documents';
}

function wholeNumberFrom(min: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number of ${min} or more.`);
  };
}

const { rows, documents, seed, only } = new Command('npm run bench --')
  .description('Measures Weir beside ClickHouse, DuckDB and OpenSearch. Needs about 600 bytes a row in TMPDIR.')
  .option('--rows <count>', 'flow records to generate', wholeNumberFrom(1), 5_000_000)
  .option('--documents <count>', 'documents to write by id', wholeNumberFrom(1), 2_000_000)
  .addOption(new Option('--only <part>', 'leave the other part out').choices(['flows', 'documents']))
  .option('--seed <number>', 'the same seed gives the same records', wholeNumberFrom(0), 1)
  .parse()
  .opts<Flags>();

const scratch = mkdtempSync(join(tmpdir(), 'weir-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
// Without a handler, Ctrl-C would skip the clean-up and leave gigabytes behind.
process.on('SIGINT', () => process.exit(130));

if (only !== 'documents') {
  installPeers();
  console.log(formatReport(await runBenchmark({ rows, seed }, scratch, console.error)));
}
if (only !== 'flows') {
  console.log(formatDocumentReport(await runDocuments({ rows: documents, seed }, scratch, console.error)));
}
