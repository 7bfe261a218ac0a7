// Values of other tools in pmacct's spelling. What is not understood passes through, for the field's rule to judge.

import type { Json, JsonObject } from '../../../values/json.ts';
import { protocolNumber } from '../../../values/protocols.ts';
import { DAY, formatTime, SECOND } from '../../../values/time.ts';
import { TimeZone } from '../../../values/time-zone.ts';
import { clockTime, fractionInMilliseconds, isoToUtc, parseIso } from '../time/calendar.ts';
import { readSpreadsheetTime } from '../time/spreadsheet-time.ts';

export type Conversion = (value: Json) => Json;

const UTC = TimeZone.named('UTC');
const ICMP = [1, 58];
/** The first time that has a year of five digits. */
const END_OF_CALENDAR = (clockTime(9999, 12, 31, 0, 0, 0) as number) + DAY;

export const decimalText: Conversion = (value) => (typeof value === 'number' ? String(value) : value);

/** Parses a number in a table's cell. A spreadsheet may have written the decimal mark as a comma. */
export const number: Conversion = (value) =>
  typeof value === 'string' && /^\d{1,15}([.,]\d+)?(E[-+]\d\d)?$/i.test(value)
    ? Number(value.replace(',', '.'))
    : value;

export const hexadecimal: Conversion = (value) =>
  typeof value === 'string' && /^(0x)?[\da-f]{1,4}$/i.test(value) ? Number.parseInt(value, 16) : value;

/** For the address of a router or a translation, where zeros say that there is none. */
export const unlessUnspecified: Conversion = (value) => (value === '0.0.0.0' || value === '::' ? null : value);

export const epochMilliseconds: Conversion = (value) => {
  const time =
    typeof value === 'number' || (typeof value === 'string' && /^\d+(\.\d+)?$/.test(value)) ? Number(value) : -1;
  if (time === 0) return null;
  return time >= 2 * DAY && time < END_OF_CALENDAR ? formatTime(time) : value;
};

/**
 * Epoch seconds, milliseconds or microseconds, or a calendar time, with a decimal fraction. pmacct's rule would take
 * the `.120` of `10:00:01.120` for 120 µs, so the time gets a spelling in which it does not.
 */
export const time: Conversion = (value) => {
  if (typeof value === 'object') return value;
  const text = String(value);
  if (/^0(\.0+)?$/.test(text)) return null;
  if (/^\d{12,13}(\.\d+)?$/.test(text)) return epochMilliseconds(text);
  if (/^1\d{15}$/.test(text)) return epochMilliseconds(text.slice(0, -3));
  const [, seconds, fraction = ''] = /^(\d{8,10})(?:\.(\d+))?$/.exec(text) ?? [];
  if (seconds) return formatTime(Number(seconds) * SECOND + fractionInMilliseconds(fraction));
  return typeof value === 'string' ? value.replace(/^(\d{4}-\d\d-\d\d) (?=\d\d:)/, '$1T') : value;
};

/** Gives a flow that has a start and a `duration` in seconds its end, in the same zone as the start. */
export function addEnd(flow: JsonObject): void {
  const { timestamp_start: start, duration } = flow;
  if (flow.timestamp_end !== undefined || typeof start !== 'string' || typeof duration !== 'number') return;
  const iso = parseIso(start);
  const clock = iso ? isoToUtc(iso, UTC) : readSpreadsheetTime(start, UTC);
  if (typeof clock !== 'number') return;
  const end = clock + Math.round(duration * SECOND);
  if (duration < 0 || !(end < END_OF_CALENDAR)) return;
  flow.timestamp_end = iso?.offset === undefined ? formatTime(end).slice(0, -1) : formatTime(end);
}

export function isIcmp({ ip_proto: protocol }: JsonObject): boolean {
  return typeof protocol !== 'object' && ICMP.includes(protocolNumber(String(protocol)) ?? -1);
}

/** For tools that write ICMP's type and code where the ports would be. pmacct has 0 for both ports. */
export function replacePorts(flow: JsonObject, type: Json | undefined, code: Json | undefined): void {
  if (type !== undefined) flow.icmp_type ??= number(type);
  if (code !== undefined) flow.icmp_code ??= number(code);
  for (const port of ['port_src', 'port_dst']) if (port in flow) flow[port] = 0;
}
