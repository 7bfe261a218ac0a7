import { DAY, HOUR, MINUTE } from '../../values/time.ts';

/** How busy something is at a time, around 1 at its daily peak. */
export type Rhythm = (time: number) => number;

const isWeekend = (time: number) => new Date(time).getDay() % 6 === 0;

/** A hill around an hour of the local day. */
function peakAt(hour: number, steepness: number, time: number): number {
  const local = time - new Date(time).getTimezoneOffset() * MINUTE;
  return ((1 + Math.cos((2 * Math.PI * (local - hour * HOUR)) / DAY)) / 2) ** steepness;
}

export const evenings: Rhythm = (time) =>
  0.25 + 0.7 * peakAt(21, 3, time) + (isWeekend(time) ? 0.45 : 0.3) * peakAt(12, 4, time);
export const officeHours: Rhythm = (time) => 0.2 + (isWeekend(time) ? 0.2 : 0.8) * peakAt(12, 4, time);
export const nights: Rhythm = (time) => 0.1 + 0.9 * peakAt(3, 20, time);
export const steady: Rhythm = () => 1;

/** A slow wander around 1, different for each seed. Without it, curves look drawn with a compass. */
export function wander(seed: number, time: number): number {
  const wave = (minutes: number) => Math.sin(time / (minutes * MINUTE * (1 + seed / 37)) + seed);
  return 1 + 0.07 * wave(4) + 0.08 * wave(17) + 0.08 * wave(410);
}

/** A few values are common and most are rare, as in real traffic. */
export function skewed(count: number): number {
  return Math.floor((count + 1) ** Math.random()) - 1;
}
