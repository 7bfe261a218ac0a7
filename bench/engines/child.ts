import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import type { Cost } from './engine.ts';

const COST_REPORTER = new URL('report-cost.js', import.meta.url);

/** Runs a script to its end, and gives what it printed and what the whole process cost. */
export async function runScript(script: URL, args: string[]): Promise<{ output: string; cost: Cost }> {
  const command = [fileURLToPath(script), ...args];
  const child = spawn(process.execPath, ['--import', COST_REPORTER.href, ...command], {
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const pipes = child.stdio.slice(1).map((pipe) => text(pipe as Readable));
  const [[code, signal], output, errors, cost] = await Promise.all([once(child, 'close'), ...pipes]);
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${signal ?? code}\n${output}${errors}`);
  return { output, cost: JSON.parse(cost) };
}
