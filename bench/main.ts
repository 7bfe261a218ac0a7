import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { installPeers } from './peers/install.ts';
import { formatReport } from './report.ts';
import { runBenchmark } from './run.ts';
import type { Workload } from './workload/flows.ts';

function wholeNumberFrom(min: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min) return Number(text);
    throw new InvalidArgumentError(`Expected a whole number of ${min} or more.`);
  };
}

const workload = new Command('npm run bench --')
  .description('Measures Weir beside ClickHouse and DuckDB. Needs about 600 bytes a row in TMPDIR.')
  .option('--rows <count>', 'flow records to generate', wholeNumberFrom(1), 5_000_000)
  .option('--seed <number>', 'the same seed gives the same records', wholeNumberFrom(0), 1)
  .parse()
  .opts<Workload>();

const scratch = mkdtempSync(join(tmpdir(), 'weir-bench-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }));
// Without a handler, Ctrl-C would skip the clean-up and leave gigabytes behind.
process.on('SIGINT', () => process.exit(130));

installPeers();
console.log(formatReport(await runBenchmark(workload, scratch, console.error)));
