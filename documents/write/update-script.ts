import { compileScript } from '../../script/compile.ts';
import type { Script } from '../../script/read.ts';
import { illegalArgument } from '../../values/errors.ts';
import { isJsonObject, type JsonObject, printJson } from '../../values/json.ts';
import type { UpdateOutcome, UpdateScope } from './update.ts';

/** Runs on the stored source, or else on the `upsert`. Throws a `WeirError` if it fails or oversteps. */
export function runUpdateScript(script: Script, id: string, source: JsonObject, scope: UpdateScope): UpdateOutcome {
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

function refuse(reason: string): never {
  throw illegalArgument(reason);
}
