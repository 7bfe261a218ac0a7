import { DAY, floorTo, HOUR, MINUTE, SECOND } from '../time.ts';
import { TimeZone } from '../time-zone.ts';

export type CalendarUnit = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month' | 'quarter' | 'year';

/** Divides time into cells, which are the buckets of a date histogram. */
export interface TimeGrid {
  /** A number is a fixed width in milliseconds of local time. */
  interval: number | CalendarUnit;
  /** A name that `TimeZone.find` knows. */
  zone: string;
  /** Milliseconds by which every edge is moved. */
  offset: number;
}

type Interval = TimeGrid['interval'];

const WIDTHS = { second: SECOND, minute: MINUTE, hour: HOUR, day: DAY, week: 7 * DAY };
const MONTHS = { month: 1, quarter: 3, year: 12 };
const FIRST_MONDAY = 4 * DAY;

/** The start of the cell that holds `time`. */
export function cellStart(grid: TimeGrid, time: number): number {
  return edgeUpTo(grid.interval, TimeZone.named(grid.zone), time - grid.offset) + grid.offset;
}

/** The first edge after `time`. Every time from `time` up to it has the same `cellStart`. */
export function nextEdge(grid: TimeGrid, time: number): number {
  return edgeAfter(grid.interval, TimeZone.named(grid.zone), time - grid.offset) + grid.offset;
}

// A mark is a reading of the local clock at which a cell begins; an edge is a time at which the clock shows a mark.

function edgeUpTo(interval: Interval, zone: TimeZone, time: number): number {
  const offset = zone.offsetAt(time);
  const mark = markAt(interval, time + offset, 0);
  if (zone.isFixed) return mark - offset;
  const edges = edgesOf(interval, zone, mark);
  const change = zone.nextChange(time - DAY, time);
  if (change !== undefined) {
    const lastBeforeChange = markAt(interval, change - 1 + zone.offsetAt(change - 1), 0);
    edges.push(...edgesOf(interval, zone, lastBeforeChange));
  }
  return edges.reduce((latest, edge) => (edge <= time && edge > latest ? edge : latest), -Infinity);
}

function edgeAfter(interval: Interval, zone: TimeZone, time: number): number {
  const offset = zone.offsetAt(time);
  const mark = markAt(interval, time + offset, 1);
  if (zone.isFixed) return mark - offset;
  const edges = edgesOf(interval, zone, mark);
  const change = zone.nextChange(time, time + DAY);
  if (change !== undefined) {
    const firstAfterChange = markAt(interval, change - 1 + zone.offsetAt(change), 1);
    edges.push(...edgesOf(interval, zone, firstAfterChange));
  }
  const earliest = edges.reduce((found, edge) => (edge > time && edge < found ? edge : found), Infinity);
  // Clocks that went back over midnight are heading for a mark that has had its edge already.
  return earliest === Infinity ? edgeAfter(interval, zone, mark - offset) : earliest;
}

/** The last mark up to `local`, or the one that many `steps` later. */
function markAt(interval: Interval, local: number, steps: number): number {
  if (typeof interval === 'number') return floorTo(local, interval) + steps * interval;
  if (interval === 'month' || interval === 'quarter' || interval === 'year') {
    const date = new Date(floorTo(local, DAY));
    return date.setUTCMonth(markAt(MONTHS[interval], date.getUTCMonth(), steps), 1);
  }
  const origin = interval === 'week' ? FIRST_MONDAY : 0;
  return origin + markAt(WIDTHS[interval], local - origin, steps);
}

/**
 * Elasticsearch's rules for a mark that a change of the clocks repeats or skips:
 *
 * | Interval              | Repeated       | Skipped               |
 * | fixed                 | both are edges | the change is an edge |
 * | second, minute, hour  | both are edges | no edge               |
 * | day and longer        | only the first | the change is an edge |
 */
function edgesOf(interval: Interval, zone: TimeZone, mark: number): number[] {
  const before = zone.offsetAt(mark - DAY);
  const after = zone.offsetAt(mark + DAY);
  if (before === after) return [mark - before];
  const shown = [mark - before, mark - after].filter((time) => time + zone.offsetAt(time) === mark);
  if (interval === 'second' || interval === 'minute' || interval === 'hour') return shown;
  if (shown.length === 0) return [zone.nextChange(mark - after, mark - before) ?? mark - before];
  return typeof interval === 'number' ? shown : shown.slice(0, 1);
}
