import { illegalArgument } from '../../values/errors.ts';
import type { Span } from '../../values/time.ts';
import { requestedZone } from '../../values/time-zone.ts';
import { PEAK_STEP } from '../top/steps.ts';

/** The time from one local midnight to another that a month such as `2026-10` takes in a zone. */
export function monthSpan(month: string, zoneName: string): Span {
  const [, year, number] = /^([1-9]\d{3})-(0[1-9]|1[0-2])$/.exec(month) ?? [];
  if (!year) throw illegalArgument(`the month must be written like 2026-10, not [${month}]`);
  const zone = requestedZone(zoneName);
  const [start, end] = [-1, 0].map((shift) => zone.toUtc(Date.UTC(Number(year), Number(number) + shift)));
  if (start % PEAK_STEP !== 0 || end % PEAK_STEP !== 0) {
    throw illegalArgument(`in the time zone [${zoneName}], ${month} does not start and end with a 5-minute bucket`);
  }
  return { start, end };
}
