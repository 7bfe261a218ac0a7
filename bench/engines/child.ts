import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import type { Cost } from './cost.ts';

const COST_REPORTER = new URL('report-cost.js', import.meta.url);

/** `ended` gives what the whole process cost. The caller must read `output`. `oneCore` needs Linux's `taskset`. */
export function startScript(script: URL, args: string[], { oneCore = false } = {}) {
  const command = [fileURLToPath(script), ...args];
  const node = [process.execPath, '--import', COST_REPORTER.href, ...command];
  const [program, ...rest] = oneCore ? ['taskset', '--cpu-list', '0', ...node] : node;
  const child = spawn(program, rest, { stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
  const [, output, ...pipes] = child.stdio as Readable[];
  const ended = Promise.all([once(child, 'close'), ...pipes.map((pipe) => text(pipe))]).then(
    ([[code, signal], errors, cost]): Cost => {
      if (code !== 0) throw new Error(`${command.join(' ')} ended with ${signal ?? code}\n${errors}`);
      return JSON.parse(cost);
    },
  );
  return { output, ended, stop: () => child.kill() };
}

export async function runScript(script: URL, args: string[], options?: { oneCore?: boolean }) {
  const child = startScript(script, args, options);
  const [output, cost] = await Promise.all([text(child.output), child.ended]);
  return { output, cost };
}
