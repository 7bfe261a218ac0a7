import { formatMoment, formatSpan, isoTime, parseDuration, type Span } from '../../format/time.ts';

export interface Range {
  from: string;
  to: string;
}

export const PRESETS: Readonly<Record<string, string>> = {
  'now-15m': 'Last 15 minutes',
  'now-1h': 'Last hour',
  'now-6h': 'Last 6 hours',
  'now-24h': 'Last 24 hours',
  'now-7d': 'Last 7 days',
  'now-30d': 'Last 30 days',
  'now-90d': 'Last 90 days',
  'now-365d': 'Last year',
};

/** Null if the range cannot be read, or ends before it starts. */
export function spanOf(range: Range, now: number): Span | null {
  const [from, to] = [range.from, range.to].map((text) => {
    if (text === 'now') return now;
    return text.startsWith('now-') ? now - parseDuration(text.slice('now-'.length)) : Date.parse(text);
  });
  return from < to ? { from, to } : null;
}

export function rangeOf({ from, to }: Span, now: number): Range {
  return { from: isoTime(from), to: to >= now ? 'now' : isoTime(to) };
}

export function describeRange(range: Range): string {
  const span = spanOf(range, Date.now());
  if (!span) return 'Choose a range';
  if (range.to !== 'now') return formatSpan(span);
  if (!range.from.startsWith('now-')) return `Since ${formatMoment(span.from)}`;
  return PRESETS[range.from] ?? `Last ${range.from.slice('now-'.length)}`;
}
