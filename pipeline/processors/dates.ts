import { DateFormat } from '../../values/dates/format.ts';
import { WeirError } from '../../values/errors.ts';
import { SECOND } from '../../values/time.ts';
import type { TimeZone } from '../../values/time-zone.ts';

/** Undefined if the text is not in its format. `year` is for a format that has none, such as syslog's. */
type DateReader = (text: string, zone: TimeZone, year: string) => number | undefined;

const INGEST_FORMATS = new Map([
  ['ISO8601', 'strict_date_optional_time'],
  ['UNIX', 'epoch_second'],
  ['UNIX_MS', 'epoch_millis'],
]);

/** The label's seconds and nanoseconds, in hexadecimal. */
const TAI64N = /^@?4([\da-f]{15})([\da-f]{8})$/i;
/** daemontools, which writes these labels, keeps them this far ahead of the system's clock. */
const TAI_LEAD = 10 * SECOND;

export function dateFormatOf(name: string): DateFormat {
  return DateFormat.of(INGEST_FORMATS.get(name) ?? name);
}

/** A reader that tries the formats in turn. */
export function dateReaderOf(names: readonly string[]): DateReader {
  const readers = names.flatMap((name) => name.split('||')).map(readerOf);
  return (text, zone, year) => {
    for (const read of readers) {
      try {
        const time = read(text, zone, year);
        if (time !== undefined) return time;
      } catch (error) {
        if (!(error instanceof WeirError)) throw error;
      }
    }
    return undefined;
  };
}

function readerOf(name: string): DateReader {
  if (name === 'TAI64N') return readTai64n;
  const format = dateFormatOf(name);
  const letters = INGEST_FORMATS.get(name) ?? name.replace(/'[^']*'/g, '');
  if (!letters.includes('M') || /[yuY]/.test(letters)) return (text, zone) => format.parse(text, zone, false);
  const withYear = DateFormat.of(`uuuu ${name}`);
  return (text, zone, year) => withYear.parse(`${year} ${text}`, zone, false);
}

function readTai64n(text: string): number | undefined {
  const [seconds, nanoseconds] = (TAI64N.exec(text)?.slice(1) ?? []).map((digits) => Number.parseInt(digits, 16));
  return seconds === undefined ? undefined : seconds * SECOND - TAI_LEAD + Math.floor(nanoseconds / 1e6);
}
