import type { Field } from '../../storage/schema/index.ts';
import { type DateOptions, resolveDate } from '../../values/dates/date-math.ts';
import { DateFormat } from '../../values/dates/format.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import type { Literal } from '../../values/options.ts';
import { requestedZone } from '../../values/time-zone.ts';
import type { FilterContext } from '../context.ts';

export type ValueContext = FilterContext & Pick<DateOptions, 'format' | 'zone'>;

/** How pmacct and many logs write a time. */
const WITH_SPACE = 'yyyy-MM-dd HH:mm[:ss[.S]][XXX]';
const ISO = /^\d{4}(?:-\d\d){0,2}(?:T|$)/;
const EPOCH_SECONDS = /^\d{9,10}(?:\.\d{1,9})?$/;
/** Microseconds or nanoseconds, from 2004 on. A round 10^15 is more likely a client's way to say "no end". */
const EPOCH_FINER = /^(?!10)(\d{13})(?:\d{3}){1,2}$/;

/** A time in the request's format, or else as the field's records write it, or else in the default format. */
export function toTime(field: Field, value: Literal, context: ValueContext, roundUp = false): number {
  const time = toFieldTime(field, value, context, roundUp);
  if (time !== undefined) return time;
  const { now, zone } = context;
  // A mapping's format must read a text, while a number can always be epoch milliseconds.
  const mapped = typeof value === 'string' ? context.fields.dateFormatOf(field.name) : undefined;
  const format = context.format ?? (mapped === undefined ? undefined : DateFormat.of(mapped));
  return resolveDate(typeof value === 'boolean' ? String(value) : value, { now, zone, format, roundUp });
}

/** Reads a time as the field's records write it. Undefined if it is not written so, or the request has its own format. */
export function toFieldTime(field: Field, value: Literal, context: ValueContext, roundUp = false): number | undefined {
  if (context.format) return undefined;
  const text = String(value);
  const mapped = context.fields.dateFormatsOf(field.name);
  const input = context.fields.timeInputOf(field.name);
  // ISO 8601 without an offset is UTC, as every client of Elasticsearch expects.
  const zone = context.zone ?? (ISO.test(text) ? undefined : input?.zone);
  const readAs = (format: DateFormat | undefined) =>
    format?.tryParse(text.split('||')[0], requestedZone(zone), roundUp) === undefined
      ? undefined
      : resolveDate(text, { now: context.now, zone, format, roundUp });

  if (mapped.some((format) => format !== undefined)) {
    const times = mapped.flatMap((format) => (mayBeYear(value, format) ? [] : (readAs(DateFormat.of(format)) ?? [])));
    if (new Set(times).size <= 1) return times[0];
    const reason = `[${text}] is another time in each of the formats that the indices have for [${field.name}]; give a [format]`;
    throw illegalArgument(reason);
  }
  if (!input?.isRecordTime) return undefined;
  const asConfigured = readAs(patternFormat(input.format));
  if (asConfigured !== undefined) return asConfigured;
  if (EPOCH_SECONDS.test(text)) return readAs(DateFormat.of('epoch_second'));
  if (text[10] === ' ') return readAs(DateFormat.of(WITH_SPACE));
  const [, milliseconds] = EPOCH_FINER.exec(text) ?? [];
  return milliseconds === undefined ? undefined : Number(milliseconds);
}

/** ISO 8601 would take a small number for a year, and a client means epoch milliseconds by it. */
function mayBeYear(value: Literal, format = ''): boolean {
  return typeof value !== 'string' && format.includes('optional_time') && !format.includes('epoch_');
}

/** A dataset's `time_format`, if it is a pattern. Epoch times need none, since their length tells their unit. */
function patternFormat(timeFormat: string | undefined): DateFormat | undefined {
  if (timeFormat === undefined || timeFormat === 'iso' || timeFormat.startsWith('epoch_')) return undefined;
  try {
    return DateFormat.of(timeFormat);
  } catch (error) {
    // Ingest knows a few pattern letters that searches do not, and these must not fail every search by time.
    if (error instanceof WeirError) return undefined;
    throw error;
  }
}
