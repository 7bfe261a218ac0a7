export type CalendarUnit = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month' | 'quarter' | 'year';

/** Divides time into the cells of a date histogram. */
export interface TimeGrid {
  /** A number is a fixed width in milliseconds of local time. */
  interval: number | CalendarUnit;
  /** A name that `TimeZone.find` knows. */
  zone: string;
  /** Milliseconds by which every edge is moved. */
  offset: number;
}

/** The start of the cell that holds `time`. */
export declare function cellStart(grid: TimeGrid, time: number): number;

/** The first edge after `time`. Every time from `time` up to it has the same `cellStart`. */
export declare function nextEdge(grid: TimeGrid, time: number): number;
