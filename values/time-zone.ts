import { FixedOffsetZone, IANAZone, type Zone } from 'luxon';
import { illegalArgument } from './errors.ts';
import { DAY, floorTo, MINUTE, SECOND } from './time.ts';

/** The offsets in force on one UTC day. No zone changes its clocks twice in a day. */
interface DayOffsets {
  before: number;
  changeAt: number;
  after: number;
}

/** A time zone that remembers its offsets, because asking `Intl` takes microseconds and rows come by the million. */
export class TimeZone {
  static readonly #known = new Map<string, TimeZone>();
  readonly zone: Zone;
  readonly #days = new Map<number, DayOffsets>();

  private constructor(zone: Zone) {
    this.zone = zone;
  }

  /** Takes an IANA name, `UTC`, `Z` or an offset such as `+05:30`. */
  static find(name: string): TimeZone | undefined {
    const zone = TimeZone.#known.has(name) ? undefined : parseZone(name);
    if (zone) TimeZone.#known.set(name, new TimeZone(zone));
    return TimeZone.#known.get(name);
  }

  static named(name: string): TimeZone {
    const zone = TimeZone.find(name);
    if (!zone) throw new Error(`unknown time zone "${name}"`);
    return zone;
  }

  get isFixed(): boolean {
    return this.zone.isUniversal;
  }

  /** Milliseconds by which local clocks are ahead of UTC at that time. */
  offsetAt(time: number): number {
    if (this.isFixed) return this.#lookUp(time);
    const day = this.#day(floorTo(time, DAY));
    return time < day.changeAt ? day.before : day.after;
  }

  /** The first change of the clocks in `(after, until]`. */
  nextChange(after: number, until: number): number | undefined {
    if (this.isFixed) return undefined;
    for (let start = floorTo(after, DAY); start < until; start += DAY) {
      const { changeAt } = this.#day(start);
      if (changeAt > after && changeAt <= until) return changeAt;
    }
    return undefined;
  }

  /**
   * The time at which local clocks showed `local`. In the hour that repeats it is the first occurrence;
   * in the hour that is skipped, the clock is read as if it had not been put forward yet.
   */
  toUtc(local: number): number {
    const before = this.offsetAt(local - DAY);
    if (this.offsetAt(local - before) === before) return local - before;
    const after = this.offsetAt(local + DAY);
    return local - (this.offsetAt(local - after) === after ? after : before);
  }

  #day(start: number): DayOffsets {
    let day = this.#days.get(start);
    if (!day) {
      const before = this.#lookUp(start);
      const after = this.#lookUp(start + DAY);
      day = { before, after, changeAt: before === after ? Infinity : this.#findChange(start, before) };
      this.#days.set(start, day);
    }
    return day;
  }

  #findChange(dayStart: number, before: number): number {
    let [low, high] = [dayStart, dayStart + DAY];
    while (high - low > SECOND) {
      const middle = floorTo((low + high) / 2, SECOND);
      if (this.#lookUp(middle) === before) low = middle;
      else high = middle;
    }
    return high;
  }

  #lookUp(time: number): number {
    return Math.round(this.zone.offset(time) * MINUTE);
  }
}

function parseZone(name: string): Zone | undefined {
  if (/^(utc|gmt|z)$/i.test(name)) return FixedOffsetZone.utcInstance;
  const offset = /^(?:utc|gmt)?([+-])(0?\d|1[0-8])(?::?([0-5]\d))?$/i.exec(name);
  if (!offset) return IANAZone.isValidZone(name) ? IANAZone.create(name) : undefined;
  const minutes = Number(offset[2]) * 60 + Number(offset[3] ?? 0);
  return FixedOffsetZone.instance(offset[1] === '-' ? -minutes : minutes);
}

/** The zone that a request names, UTC if it names none. */
export function requestedZone(name = 'UTC'): TimeZone {
  const zone = TimeZone.find(name);
  if (zone) return zone;
  throw illegalArgument(`unknown time zone [${name}]; use a name such as Europe/Berlin or an offset such as +01:00`);
}
