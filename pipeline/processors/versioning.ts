import type { RecordVersion, VersionType } from '../../storage/records/record.ts';
import { illegalArgument } from '../../values/errors.ts';
import { type Json, type JsonObject, printJson } from '../../values/json.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';

export const VERSION_KEYS = ['_version', '_version_type'];

const TYPES = new Map<Json, VersionType>([
  ['internal', 'internal'],
  ['external', 'external'],
  ['external_gt', 'external'],
  ['external_gte', 'external_gte'],
]);

/** What a pipeline has left under those keys. A template gives a number as text. */
export function readVersioning({ _version: version = null, _version_type: type = null }: JsonObject) {
  return {
    ...(version !== null && { version: versionOf(version) }),
    ...(type !== null && {
      versionType: TYPES.get(type) ?? refuse('_version_type', [...TYPES.keys()].join(', '), type),
    }),
  };
}

function versionOf(json: Json): RecordVersion {
  const text = typeof json === 'object' ? '' : String(json);
  const isLong = /^\d{1,19}$/.test(text) && fitsLong(BigInt(text));
  return isLong ? narrowInteger(BigInt(text)) : refuse('_version', 'a whole number from 0 to below 2^63', json);
}

function refuse(key: string, allowed: string, found: Json): never {
  throw illegalArgument(`[${key}] takes ${allowed}, not ${printJson(found)}`);
}
