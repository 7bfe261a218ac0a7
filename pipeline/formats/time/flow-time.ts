import { DAY } from '../../../values/time.ts';
import { RECORD_TIMES } from '../pmacct/fields.ts';

const [EXPLICIT, END, ARRIVAL] = ['@timestamp', 'timestamp_end', 'timestamp_arrival'].map((name) =>
  RECORD_TIMES.indexOf(name),
);

const EARLIEST_CLOCK = Date.UTC(2000, 0, 1);
/** A clock that was never set shows 1970, 1993 or 2002. A smaller gap may be a capture that is played back. */
const MAX_BEHIND = 5 * 365 * DAY;
/** An exporter's uptime wraps after 49.7 days, which moves a start by as much. A monthly bin starts later than this. */
const MAX_DURATION = 40 * DAY;

/**
 * The index of the time at which a flow is stored: the first that is set, unless it is absurd beside the others.
 * `times` follow `RECORD_TIMES`, with NaN for those that are not set. -1 if none is.
 */
export function chooseFlowTime(times: Float64Array, latest: number): number {
  let first = 0;
  while (first < times.length && Number.isNaN(times[first])) first++;
  if (first === times.length) return -1;
  if (first === EXPLICIT) return first;
  for (let index = first; index < times.length; index++) {
    const isCandidate = index === first || times[index] >= EARLIEST_CLOCK;
    if (isCandidate && !isImplausible(times, index, latest)) return index;
  }
  return first;
}

/** A comparison with a time that is not set is false, so such a time says nothing against another. */
function isImplausible(times: Float64Array, index: number, latest: number): boolean {
  const time = times[index];
  if (time > latest) return true;
  for (let later = index + 1; later < times.length; later++) {
    if (times[later] <= latest && time < times[later] - MAX_BEHIND) return true;
  }
  const arrival = times[ARRIVAL];
  if (arrival >= EARLIEST_CLOCK && time > arrival + DAY) return true;
  return index < END && time < times[END] - MAX_DURATION && Math.abs(arrival - times[END]) < DAY;
}
