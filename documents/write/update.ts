import { refuse } from '../../pipeline/index.ts';
import { compileScript, type Script } from '../../script/index.ts';
import type { RecordVersion } from '../../storage/records/index.ts';
import { emptyObject, isJsonObject, type JsonObject, printJson, sameJson } from '../../values/json.ts';
import type { UpdateOperation } from './operation.ts';

/** The new source, or the action that the update takes instead. */
type UpdateOutcome = JsonObject | 'noop' | 'delete';

interface UpdateScope {
  dataset: string;
  now: number;
  current: { source: JsonObject; version: RecordVersion; routing: string | null } | null;
}

/** The record must exist, or the update must have an `upsert`. Throws a `WeirError` if its script fails. */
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

/** Runs a script on the stored source or the `upsert`. Throws a `WeirError` if it fails or changes metadata. */
function runUpdateScript(script: Script, id: string, source: JsonObject, scope: UpdateScope): UpdateOutcome {
  const { dataset, now, current } = scope;
  const write = current ? 'index' : 'create';
  const fixed: JsonObject = {
    _id: id,
    _index: dataset,
    _now: now,
    ...(current && { _version: current.version, _routing: current.routing, _type: '_doc' }),
  };
  const ctx: JsonObject = { op: write, _source: source, ...fixed };
  compileScript(script, ['ctx']).run({ ctx });

  const changed = Object.keys({ ...fixed, ...ctx }).find(
    (key) => key !== 'op' && key !== '_source' && ctx[key] !== fixed[key],
  );
  if (changed !== undefined) refuse(`[${changed}] cannot be updated; an update may set only ctx.op and ctx._source`);
  if (ctx.op === 'noop' || ctx.op === 'none') return 'noop';
  if (ctx.op === 'delete') return current ? 'delete' : 'noop';
  if (ctx.op !== write) refuse(`ctx.op must be one of [${write}, noop, delete], not ${printJson(ctx.op ?? null)}`);
  return isJsonObject(ctx._source) ? ctx._source : refuse('ctx._source must be left an object');
}
