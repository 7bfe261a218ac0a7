export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export function floorTo(time: number, width: number): number {
  return Math.floor(time / width) * width;
}

export function ceilTo(time: number, width: number): number {
  return Math.ceil(time / width) * width;
}

export function formatTime(time: number): string {
  return new Date(time).toISOString();
}

/** The ends of what a `Date` can hold. They stand in for "always", which JSON has no number for. */
export const MIN_TIME = -8.64e15;
export const MAX_TIME = 8.64e15;

/** The times from `start` up to, but not including, `end`. Lists of spans are sorted, and no two of them touch. */
export interface Span {
  start: number;
  end: number;
}
