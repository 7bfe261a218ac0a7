export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** From `from` up to, but not including, `to`. */
export interface Span {
  from: number;
  to: number;
}

const UNITS = { d: DAY, h: HOUR, m: MINUTE, s: SECOND };

export const floorTo = (time: number, width: number) => Math.floor(time / width) * width;
export const ceilTo = (time: number, width: number) => Math.ceil(time / width) * width;

/** NaN unless the text reads like `5m`. */
export function parseDuration(text: string): number {
  const match = /^([1-9]\d{0,4})([dhms])$/.exec(text);
  return match ? Number(match[1]) * UNITS[match[2] as keyof typeof UNITS] : Number.NaN;
}

/** A duration in the largest unit that it fills, rounded. */
export function formatDuration(duration: number): string {
  const [unit, width] = Object.entries(UNITS).find(([, width]) => duration >= width) ?? ['s', SECOND];
  return `${Math.round(duration / width)}${unit}`;
}

export function isoTime(time: number): string {
  return new Date(time).toISOString().replace('.000Z', 'Z');
}

/** `2026-04-01 13:05:09`, in the browser's zone. */
export function localTime(time: number): string {
  const offset = new Date(time).getTimezoneOffset() * MINUTE;
  return new Date(time - offset).toISOString().slice(0, 19).replace('T', ' ');
}

/** `13:05`, with seconds only if there are any. */
export function formatClock(time: number): string {
  return localTime(time).slice(11).replace(/:00$/, '');
}

export function formatDay(time: number): string {
  const isThisYear = new Date(time).getFullYear() === new Date().getFullYear();
  const year = isThisYear ? undefined : 'numeric';
  return new Date(time).toLocaleDateString('en-US', { month: 'short', day: 'numeric', year });
}

export function formatMoment(time: number): string {
  return `${formatDay(time)}, ${formatClock(time)}`;
}

export function formatSpan({ from, to }: Span): string {
  return `${formatMoment(from)} – ${formatDay(from) === formatDay(to) ? formatClock(to) : formatMoment(to)}`;
}

export function zoneName(): string {
  return Intl.DateTimeFormat().resolvedOptions().timeZone;
}
