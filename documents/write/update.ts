import type { RecordVersion } from '../../storage/records/record.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import type { UpdateOperation } from './operation.ts';
import { runUpdateScript } from './update-script.ts';

/** What an update comes to: the new source, or one of the things that a script can ask for instead. */
export type UpdateOutcome = JsonObject | 'noop' | 'delete';

export interface UpdateScope {
  dataset: string;
  now: number;
  current: { source: JsonObject; version: RecordVersion; routing: string | null } | null;
}

/** Takes an update of a record that exists, or one that has an `upsert`. Throws a `WeirError` if its script fails. */
export function applyUpdate(update: UpdateOperation, scope: UpdateScope): UpdateOutcome {
  const { current } = scope;
  const before = current?.source ?? (update.upsert as JsonObject);
  if (!current && !(update.script && update.scriptedUpsert)) return before;
  if (update.script) return runUpdateScript(update.script, update.id, before, scope);
  const after = merge(before, update.doc ?? {});
  return update.detectNoop !== false && sameJson(before, after) ? 'noop' : after;
}

/** Objects are merged; anything else, arrays too, is replaced. */
function merge(base: JsonObject, changes: JsonObject): JsonObject {
  const merged = Object.assign(emptyObject(), base);
  for (const [key, value] of Object.entries(changes)) {
    const old = merged[key];
    merged[key] = isJsonObject(old) && isJsonObject(value) ? merge(old, value) : value;
  }
  return merged;
}

export function sameJson(a: Json | undefined, b: Json | undefined): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b;
  const [left, right] = [a as JsonObject, b as JsonObject];
  const keys = Object.keys(left);
  if (Array.isArray(a) !== Array.isArray(b) || keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && sameJson(left[key], right[key]));
}
