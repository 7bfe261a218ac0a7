import { QueryError } from '../../query/errors.ts';
import { compileScript } from '../../query/script/compile.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject, printJson } from '../../storage/values/json.ts';
import type { Update, Version } from './operation.ts';

/** What an update comes to: the new source, or one of the things that a script can ask for instead. */
export type Updated = JsonObject | 'noop' | 'delete';

export interface UpdateScope {
  dataset: string;
  now: number;
  current: { source: JsonObject; version: Version; routing: string | null } | null;
}

/** Takes an update of a record that exists, or one that has an `upsert`. Throws a `QueryError` if its script fails. */
export function applyUpdate(update: Update, { dataset, now, current }: UpdateScope): Updated {
  const before = current?.source ?? (update.upsert as JsonObject);
  if (!current && !(update.script && update.scriptedUpsert)) return before;
  if (!update.script) {
    const after = merge(before, update.doc ?? {});
    return update.detectNoop !== false && sameJson(before, after) ? 'noop' : after;
  }

  const write = current ? 'index' : 'create';
  const ctx: JsonObject = {
    op: write,
    _source: before,
    _id: update.id,
    _index: dataset,
    _now: now,
    ...(current && { _version: current.version, _routing: current.routing }),
  };
  compileScript(update.script, ['ctx']).run({ ctx });
  if (ctx.op === 'noop' || ctx.op === 'none') return 'noop';
  if (ctx.op === 'delete' && current) return 'delete';
  const refuse = (problem: string) => new QueryError('illegal_argument_exception', `The script ${problem}.`);
  if (ctx.op !== write) throw refuse(`set ctx.op to ${printJson(ctx.op ?? null)}, not to ${write}, noop or delete`);
  if (ctx._id !== update.id || ctx._index !== dataset)
    throw refuse('may not change ctx._id or ctx._index in an update');
  if (!isJsonObject(ctx._source)) throw refuse('left a ctx._source that is not an object');
  return ctx._source;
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

function sameJson(a: Json | undefined, b: Json | undefined): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b;
  const [left, right] = [a as JsonObject, b as JsonObject];
  const keys = Object.keys(left);
  if (Array.isArray(a) !== Array.isArray(b) || keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && sameJson(left[key], right[key]));
}
