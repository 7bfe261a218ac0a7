import { emptyObject, isJsonObject, type Json, type JsonObject } from '../../../values/json.ts';
import type { Dialect } from '../format.ts';

/** Markers around a purge, and the BGP, BMP and telemetry logs that can share a topic with flows. */
const NOT_A_FLOW = /^(purge_init|purge_close|(log|dump)(_init|_close)?)$/;

const CURRENT_NAMES = new Map([
  // Misspelt in 1.7.9.
  ['as_apth', 'as_path'],
  ['as_apth_src', 'as_path_src'],
  // Up to 1.7.2.
  ...['as_path', 'comms', 'ecomms', 'lcomms', 'local_pref', 'med'].map((key) => [`src_${key}`, `${key}_src`] as const),
  // Avro.
  ['class_legacy', 'class'],
]);

const AVRO_BRANCHES = new Set(['int', 'long', 'float', 'double', 'string', 'boolean', 'array', 'map']);

/** Every version of pmacct, and its Avro. A member whose name is taken stays where it was, so none is lost. */
export const PMACCT: Dialect = {
  name: 'pmacct',
  namesOf: (key) => [CURRENT_NAMES.get(key) ?? key],

  translate(record) {
    const eventType = unwrap(record.event_type);
    if (typeof eventType === 'string' && NOT_A_FLOW.test(eventType)) return 'skipped';
    if (isCurrent(record)) return record;

    const flow = emptyObject();
    const isFree = (name: string) => !Object.hasOwn(record, name) && !(name in flow);
    for (const key in record) {
      const value = unwrap(record[key]);
      if (key === 'custom_primitives' && isJsonObject(value)) {
        for (const name in value) flow[isFree(name) ? name : `${key}.${name}`] = value[name];
      } else {
        const name = CURRENT_NAMES.get(key);
        flow[name && isFree(name) ? name : key] = value;
      }
    }
    return flow;
  },

  unwrapped(record) {
    if (isCurrent(record)) return record;
    const flow = emptyObject();
    for (const key in record) {
      const value = unwrap(record[key]);
      // `translate` is still to come, and must not unwrap a second time.
      flow[key] = unwrap(value) === value ? value : record[key];
    }
    return flow;
  },
};

function isCurrent(record: JsonObject): boolean {
  for (const key in record) if (CURRENT_NAMES.has(key) || isJsonObject(record[key])) return false;
  return true;
}

/** `avro_json` writes an optional value as `{"long": 220}`. */
function unwrap(value: Json): Json {
  if (!isJsonObject(value)) return value;
  const keys = Object.keys(value);
  return keys.length === 1 && AVRO_BRANCHES.has(keys[0]) ? value[keys[0]] : value;
}
