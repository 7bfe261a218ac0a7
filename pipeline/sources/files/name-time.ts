import { MINUTE, SECOND } from '../../../values/time.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { clockTime } from '../../formats/time/calendar.ts';

interface NameTime {
  /** What the clock showed, counted as if it were UTC. It is part of a file's identity, so no setting may move it. */
  clock: number;
  /** Milliseconds ahead of UTC, if the name says. */
  offset?: number;
}

const DATE = String.raw`(?<year>20\d\d)(?<dash>[-_.]?)(?<month>\d\d)\k<dash>(?<day>\d\d)`;
const CLOCK = String.raw`(?<hour>\d\d)(?<colon>[-_:.h]?)(?<minute>\d\d)(?:\k<colon>(?<second>\d\d))?`;
const OFFSET = String.raw`(?<offset>Z|[+-][01]\d:?[0-5]\d)`;

/** Most precise first. An hour alone never follows a dot, for that is how rotation numbers files. */
const CALENDAR_TIMES = [
  `${DATE}T${CLOCK}${OFFSET}`,
  `${DATE}[-_.T ]?${CLOCK}`,
  `${DATE}[-_T ]?(?<hour>\\d\\d)`,
  DATE,
].map((pattern) => new RegExp(`(?<!\\d)${pattern}(?!\\d)`, 'g'));
/** Seconds or milliseconds from 2001 to 2039, unless they are digits in a longer word, such as a hash. */
const EPOCH_TIME = /(?<![\da-z])(1\d{9}|2[01]\d{8})(\d{3})?(?![\da-z])/i;

/** The time in a file's name, as in `flows-20250314-2345.csv`. */
export function timeInName(name: string): NameTime | undefined {
  for (const pattern of CALENDAR_TIMES) {
    for (const { groups = {} } of name.matchAll(pattern)) {
      const { year, month, day, hour = 0, minute = 0, second = 0, offset } = groups;
      const clock = clockTime(+year, +month, +day, +hour, +minute, +second);
      if (clock !== undefined) return offset ? { clock, offset: parseOffset(offset) } : { clock };
    }
  }
  const epoch = EPOCH_TIME.exec(name);
  return epoch ? { clock: Number(epoch[1]) * SECOND + Number(epoch[2] ?? 0), offset: 0 } : undefined;
}

export function nameTimeToUtc({ clock, offset }: NameTime, zone: TimeZone): number {
  return offset === undefined ? zone.toUtc(clock) : clock - offset;
}

function parseOffset(text: string): number {
  if (text === 'Z') return 0;
  const minutes = Number(text.slice(1, 3)) * 60 + Number(text.slice(-2));
  return (text[0] === '-' ? -minutes : minutes) * MINUTE;
}
