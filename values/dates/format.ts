import { LRUCache } from 'lru-cache';
import { WeirError } from '../errors.ts';
import type { TimeZone } from '../time-zone.ts';
import { MAX_EPOCH_MILLIS, type Notation, notationsOf } from './notation.ts';

const CACHED_FORMATS = 64;

/** The `format` of a request: names or Java patterns joined by `||`. Any of them parses; the first prints. */
export class DateFormat {
  static readonly DEFAULT = new DateFormat('strict_date_optional_time||epoch_millis');
  static readonly #compiled = new LRUCache<string, DateFormat>({ max: CACHED_FORMATS });
  readonly #source: string;
  readonly #notations: Notation[];

  private constructor(source: string) {
    this.#source = source;
    this.#notations = notationsOf(source);
  }

  static of(source: string | undefined): DateFormat {
    if (source === undefined) return DateFormat.DEFAULT;
    const format = DateFormat.#compiled.get(source) ?? new DateFormat(source);
    DateFormat.#compiled.set(source, format);
    return format;
  }

  /** `zone` applies to a text that has none. With `roundUp`, a missing time of day is the latest instead of 0. */
  parse(text: string, zone: TimeZone, roundUp: boolean): number {
    const time = this.tryParse(text, zone, roundUp);
    if (time !== undefined) return time;
    throw new WeirError('parse_exception', `[${text}] is not a date in the format [${this.#source}]`);
  }

  tryParse(text: string, zone: TimeZone, roundUp: boolean): number | undefined {
    for (const notation of this.#notations) {
      const time = notation.parse(text, zone, roundUp);
      if (time !== undefined) return time;
    }
    return undefined;
  }

  /** A number that is too large for a date, as a sum of times can be, is printed as it is. */
  print(time: number, zone: TimeZone): string {
    return Math.abs(time) > MAX_EPOCH_MILLIS ? String(time) : this.#notations[0].print(Math.floor(time), zone);
  }
}
