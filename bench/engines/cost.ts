import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Cost } from './engine.ts';

/** What this process has cost since it started. */
export function costSoFar(): Cost {
  const { userCPUTime, systemCPUTime } = process.resourceUsage();
  return { cpuSeconds: (userCPUTime + systemCPUTime) / 1e6, wallSeconds: process.uptime(), peakBytes: peakBytes() };
}

/** On Linux, `maxRSS` starts at what the parent held when it started this process. */
function peakBytes(): number {
  const status = process.platform === 'linux' ? readFileSync('/proc/self/status', 'utf8') : '';
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS);
}

export function costSince(before: Cost): Cost {
  const { cpuSeconds, wallSeconds, peakBytes } = costSoFar();
  return { cpuSeconds: cpuSeconds - before.cpuSeconds, wallSeconds: wallSeconds - before.wallSeconds, peakBytes };
}

/** The cost of one process followed by another. */
export function addCosts(first: Cost, second: Cost): Cost {
  return {
    cpuSeconds: first.cpuSeconds + second.cpuSeconds,
    wallSeconds: first.wallSeconds + second.wallSeconds,
    peakBytes: Math.max(first.peakBytes, second.peakBytes),
  };
}

export function bytesUnder(folder: string): number {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => statSync(join(folder, name)))
    .reduce((bytes, entry) => bytes + (entry.isFile() ? entry.size : 0), 0);
}
