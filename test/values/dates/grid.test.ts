import fc from 'fast-check';
import { DateTime, IANAZone } from 'luxon';
import { expect, test } from 'vitest';
import { cellStart, nextEdge } from '../../../values/dates/grid.ts';
import { DAY, HOUR, MINUTE } from '../../../values/time.ts';

test.each([
  [5 * MINUTE, 'UTC', 0, '2026-01-01T00:07Z', '2026-01-01T00:05Z', '2026-01-01T00:10Z'],
  [DAY, 'UTC', 0, '1969-12-31T12:00Z', '1969-12-31T00:00Z', '1970-01-01T00:00Z'],
  [DAY, '+05:30', 0, '2026-01-01T00:00Z', '2026-01-01T00:00+05:30', '2026-01-02T00:00+05:30'],
  ['day', 'UTC', 6 * HOUR, '2026-01-02T05:00Z', '2026-01-01T06:00Z', '2026-01-02T06:00Z'],
  ['week', 'UTC', 0, '2026-01-01T00:00Z', '2025-12-29T00:00Z', '2026-01-05T00:00Z'],
  ['quarter', 'UTC', 0, '2025-12-31T23:59Z', '2025-10-01T00:00Z', '2026-01-01T00:00Z'],
  [DAY, 'Europe/Berlin', 0, '2025-03-30T12:00Z', '2025-03-30T00:00+01:00', '2025-03-31T00:00+02:00'],
  [365 * DAY, 'Europe/Berlin', 0, '2025-07-01T00:00Z', '2024-12-18T00:00+01:00', '2025-12-18T00:00+01:00'],
  ['hour', 'Europe/Berlin', 0, '2025-10-26T02:30+02:00', '2025-10-26T02:00+02:00', '2025-10-26T02:00+01:00'],
  // Midnight comes twice.
  ['day', 'America/Havana', 0, '2025-11-02T12:00Z', '2025-11-02T00:00-04:00', '2025-11-03T00:00-05:00'],
  [DAY, 'America/Havana', 0, '2025-11-02T12:00Z', '2025-11-02T00:00-05:00', '2025-11-03T00:00-05:00'],
  // Two o'clock is skipped, with the half hour after it.
  ['hour', 'Australia/Lord_Howe', 0, '2025-10-05T02:45+11:00', '2025-10-05T01:00+10:30', '2025-10-05T03:00+11:00'],
  [HOUR, 'Australia/Lord_Howe', 0, '2025-10-05T02:45+11:00', '2025-10-05T02:30+11:00', '2025-10-05T03:00+11:00'],
])('%s in %s moved by %d: %s is in [%s, %s)', (interval, zone, offset, time, start, end) => {
  const grid = { interval, zone, offset };
  expect(cellStart(grid, Date.parse(time))).toBe(Date.parse(start));
  expect(nextEdge(grid, Date.parse(time))).toBe(Date.parse(end));
});

test('calendar cells agree with luxon', () => {
  const grids = fc.record({
    interval: fc.constantFrom('second', 'minute', 'hour', 'day', 'week', 'month', 'quarter', 'year'),
    zone: fc.constantFrom('UTC', 'Europe/Berlin', 'America/New_York', 'Asia/Kathmandu', 'Australia/Sydney'),
    offset: fc.integer({ min: -DAY, max: DAY }),
  });
  const times = fc.integer({ min: Date.UTC(1990, 0) / 1000, max: Date.UTC(2037, 0) / 1000 });
  fc.assert(
    fc.property(grids, times, (grid, seconds) => {
      const time = seconds * 1000;
      const start = DateTime.fromMillis(time - grid.offset, { zone: grid.zone }).startOf(grid.interval);
      expect(cellStart(grid, time)).toBe(start.toMillis() + grid.offset);
      expect(nextEdge(grid, time)).toBe(start.plus({ [grid.interval]: 1 }).toMillis() + grid.offset);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

/** Finds the edges by watching the local clock minute by minute. */
function watchEdges(interval, readings) {
  const width = { hour: HOUR, day: DAY }[interval] ?? interval;
  const cellOf = (local) => Math.floor(local / width);
  let latestCell = cellOf(readings[0].local);
  return readings.slice(1).flatMap(({ time, local }, index) => {
    const onMark = local % width === 0;
    const passedMark = cellOf(local) > cellOf(readings[index].local);
    const firstVisit = cellOf(local) > latestCell;
    latestCell = Math.max(latestCell, cellOf(local));
    return ({ hour: onMark, day: firstVisit }[interval] ?? (onMark || passedMark)) ? [time] : [];
  });
}

test.each([
  ['Europe/Berlin', '2025-03-30'],
  ['Europe/Berlin', '2025-10-26'],
  ['America/Havana', '2025-03-09'],
  ['America/Havana', '2025-11-02'],
  ['America/Sao_Paulo', '2018-02-18'],
  ['America/St_Johns', '2006-10-29'],
  ['Australia/Lord_Howe', '2025-04-05'],
  ['Australia/Lord_Howe', '2025-10-04'],
  ['Pacific/Chatham', '2025-04-05'],
  ['Pacific/Apia', '2011-12-30'],
])('cells follow the clock in %s around %s', (zone, day) => {
  const readings = Array.from({ length: (7 * DAY) / MINUTE }, (_, minute) => {
    const time = Date.parse(day) - 3 * DAY + minute * MINUTE;
    return { time, local: time + IANAZone.create(zone).offset(time) * MINUTE };
  });
  for (const interval of ['hour', 'day', ...[1, 7, 20, 45, 60, 90, 120, 720, 1440, 2000].map((n) => n * MINUTE)]) {
    const grid = { interval, zone, offset: 0 };
    const edges = watchEdges(interval, readings);
    const wrong = edges.slice(1).flatMap((end, index) => {
      const start = edges[index];
      const times = [end - 1];
      for (let time = start; time < end; time += 5 * MINUTE) times.push(time);
      return times.filter((time) => cellStart(grid, time) !== start || nextEdge(grid, time) !== end);
    });
    expect(edges.length).toBeGreaterThan(2);
    expect(wrong, `interval ${interval}`).toEqual([]);
  }
});
