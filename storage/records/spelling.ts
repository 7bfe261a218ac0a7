// A spelling says how to write a stored value as its document had it. It is part of the document's shape, so it is
// stored once for all that share it, where a literal would be stored for each.
import { DateTime, FixedOffsetZone } from 'luxon';
import type { Json } from '../../values/json.ts';
import { narrowInteger } from '../../values/long.ts';
import { formatTime, MINUTE } from '../../values/time.ts';
import type { Scalar } from '../schema/field.ts';

/** The spelling of a quoted number. */
export const TEXT_SPELLING = 'text';

/** `unit` is the number of digits beyond milliseconds: -3 for seconds. */
export function epochSpelling(unit: number, quoted: boolean): string {
  return `${quoted ? 'epoch-text' : 'epoch'} ${unit}`;
}

/** The ISO 8601 spelling of `example`, up to milliseconds. What follows them, such as the zone, is kept verbatim. */
export function isoSpelling(example: string, offsetMinutes: number): string | undefined {
  const [, varying, rest] = /^(.{10}(?:.\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)?)(.*)$/.exec(example) ?? [];
  // Finer digits would make a shape for each of their values.
  if (varying === undefined || /^,|^0*[1-9]/.test(rest)) return undefined;
  return `${example[10] === ' ' ? 'iso-space' : 'iso'} ${offsetMinutes} ${varying.length} ${rest}`;
}

/** The pattern is luxon's, in English. */
export function patternSpelling(pattern: string, offsetMinutes: number): string {
  return `pattern ${offsetMinutes} ${pattern}`;
}

export function spell(spelling: string, value: Scalar): Json {
  const [kind, first, ...rest] = spelling.split(' ');
  switch (kind) {
    case TEXT_SPELLING:
      return String(value);
    case 'epoch':
      return inUnit(Number(value), Number(first));
    case 'epoch-text':
      return String(inUnit(Number(value), Number(first)));
    case 'iso':
    case 'iso-space': {
      const local = formatTime(Number(value) + Number(first) * MINUTE).slice(0, Number(rest[0]));
      return (kind === 'iso' ? local : local.replace('T', ' ')) + rest.slice(1).join(' ');
    }
    case 'pattern': {
      const zone = FixedOffsetZone.instance(Number(first));
      return DateTime.fromMillis(Number(value), { zone, locale: 'en-US' }).toFormat(rest.join(' '));
    }
    default:
      throw new Error(`a record has the spelling "${spelling}", which this version of Weir does not know`);
  }
}

function inUnit(time: number, unit: number): number | bigint {
  return unit <= 0 ? time / 10 ** -unit : narrowInteger(BigInt(time) * 10n ** BigInt(unit));
}
