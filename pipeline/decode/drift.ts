import type { Numbers } from '../../storage/columns/arrays.ts';
import { type IngestTally, storedRowsOf } from '../../storage/datasets/tally.ts';
import type { Chunk } from '../intake.ts';

const SAMPLES = 1000;

/**
 * By Kafka source: how far record times are behind their messages' times, in milliseconds. It is the median of a
 * sample, so that one stray record does not move it.
 */
export function measureDrifts(
  chunks: readonly Chunk[],
  tallies: readonly IngestTally[],
  times: Numbers,
  sentAt: Numbers,
): [string, number][] {
  const step = Math.ceil(times.length / SAMPLES);
  const gaps = new Map<string, number[]>();
  let firstRow = 0;
  chunks.forEach(({ framing, source }, index) => {
    const [rows, { untimed }] = [storedRowsOf(tallies[index]), tallies[index]];
    const sampled = gaps.get(source) ?? [];
    for (let row = firstRow; framing === 'kafka' && row < firstRow + rows; row += step) {
      // A record without a time has its message's, which says nothing about any clock.
      if (untimed === 0 || sentAt[row] !== times[row]) sampled.push(sentAt[row] - times[row]);
    }
    if (sampled.length > 0) gaps.set(source, sampled);
    firstRow += rows;
  });
  return [...gaps].map(([source, sampled]) => [source, sampled.sort((a, b) => a - b)[sampled.length >> 1]]);
}
