import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** What a piece of work cost, over all threads of its process. */
export interface Cost {
  cpuSeconds: number;
  wallSeconds: number;
  peakBytes: number;
}

export interface Load extends Cost {
  diskBytes: number;
}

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

export function bytesUnder(folder: string): number {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => statSync(join(folder, name)))
    .reduce((bytes, entry) => bytes + (entry.isFile() ? entry.size : 0), 0);
}
