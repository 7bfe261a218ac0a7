import { createRequire } from 'node:module';
import type { Logger } from 'pino';
import { printable } from '../values/text.ts';

const LEVELS = ['debug', 'info', 'warn', 'error', 'silent'];

/** Logs to standard error: JSON lines for a collector, plain ones for a person. `WEIR_LOG_LEVEL` sets the level. */
export function createLogger(defaultLevel = 'info'): Logger {
  const level = process.env.WEIR_LOG_LEVEL?.toLowerCase() || defaultLevel;
  if (!LEVELS.includes(level)) throw new Error(`WEIR_LOG_LEVEL must be one of ${LEVELS.join(', ')}, not "${level}"`);
  const write = (line: string) => process.stderr.write(process.stderr.isTTY ? forPeople(line) : line);
  // Loaded here, because most commands never log and should start quickly.
  const { pino } = createRequire(import.meta.url)('pino') as typeof import('pino');
  return pino(
    {
      level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
}

function forPeople(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as Record<string, string>;
  const details = Object.entries(fields).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  return `${printable([time, level.padEnd(5), msg, ...details].join(' '))}\n`;
}
