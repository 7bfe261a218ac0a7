import { illegalArgument } from '../errors.ts';
import { TimeZone } from '../time-zone.ts';

/** The zone that a request names, UTC if it names none. */
export function requestedZone(name = 'UTC'): TimeZone {
  const zone = TimeZone.find(name);
  if (zone) return zone;
  throw illegalArgument(`unknown time zone [${name}]; use a name such as Europe/Berlin or an offset such as +01:00`);
}
