import { emptyObject, type Json, type JsonObject } from '../../../values/json.ts';
import type { Conversion } from './conversions.ts';

/** A field, the keys that fill it with the preferred one first, and how their values are converted. */
type FieldKeys = [field: string, keys: string, convert?: Conversion];

/** A table from one tool's keys to pmacct's fields. */
export class KeyMap {
  readonly #targets = new Map<string, { field: string; rank: number; convert?: Conversion }>();

  /** `kept` lists the tool's other keys, which keep their names and values. */
  constructor(fields: readonly FieldKeys[], kept = '') {
    for (const [field, keys, convert] of fields) {
      for (const key of keys.split(/\s+/)) this.#targets.set(key, { field, convert, rank: this.#targets.size });
    }
    for (const key of kept.match(/\S+/g) ?? []) this.#targets.set(key, { field: key, rank: 0 });
  }

  get keys(): string[] {
    return [...this.#targets.keys()];
  }

  fieldOf(key: string): string | undefined {
    return this.#targets.get(key)?.field;
  }

  knowsAll(keys: Iterable<string>): boolean {
    return [...keys].every((key) => this.#targets.has(key));
  }

  /** Unset values are left out. An unknown key keeps its name, or gets `original_` before it if a field has taken it. */
  apply(record: JsonObject): JsonObject {
    const flow = emptyObject();
    const ranks = new Map<string, number>();
    const unknown: string[] = [];
    for (const key in record) {
      if (isUnset(record[key])) continue;
      const target = this.#targets.get(key);
      if (!target) {
        unknown.push(key);
        continue;
      }
      const value = target.convert ? target.convert(record[key]) : record[key];
      if (value === null || (ranks.get(target.field) ?? Infinity) < target.rank) continue;
      ranks.set(target.field, target.rank);
      flow[target.field] = value;
    }
    for (const key of unknown) flow[ranks.has(key) ? `original_${key}` : key] = record[key];
    return flow;
  }
}

/** AWS and Zeek write a dash for a value that they lack. */
export function isUnset(value: Json | undefined): boolean {
  if (Array.isArray(value)) return value.length === 0;
  return value === undefined || value === null || value === '' || value === '-';
}

/** False for a row of dashes or blanks, which has at most a time. */
export function describesTraffic(flow: JsonObject): boolean {
  return ['bytes', 'packets', 'ip_src', 'ip_dst', 'port_src', 'ip_proto'].some((field) => field in flow);
}

export function hasAny(keys: ReadonlySet<string>, ...wanted: string[]): boolean {
  return wanted.some((key) => keys.has(key));
}
