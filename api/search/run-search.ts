import type { ScopeContext } from '../../elastic/context.ts';
import { compileFilter } from '../../elastic/dsl/compile.ts';
import { allOf } from '../../query/filter/logic.ts';
import type { Search } from '../../query/plan.ts';
import { sizeOfResult } from '../../query/result-size.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import type { Fields } from '../../storage/schema/fields.ts';
import { Mapping } from '../../storage/schema/mapping.ts';
import { parseDuration } from '../../values/dates/interval.ts';
import type { Json } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { sendWarnings } from '../http/warnings.ts';

export interface Scope {
  datasets: readonly Dataset[];
  /** A query that every record must also pass. */
  aliasFilter?: Json;
  /** A snapshot of each dataset, to search instead of the latest. */
  pinned?: readonly DatasetState[];
  /** What `now` means in date math, if not the present. */
  now?: number;
  /** The request's own, such as `10s`. It can only shorten the one in the settings. */
  timeout?: string;
}

/** Runs a plan within the limits of the settings, for as long as the client waits. */
export async function runSearch<Compiled extends { search: Search }>(
  call: Call,
  { datasets, aliasFilter, pinned, now = call.services.now(), timeout }: Scope,
  compile: (context: ScopeContext) => Compiled,
) {
  const { services, signal, memory } = call;
  const warn = (warning: string) => sendWarnings(call, [warning]);
  const { maxBuckets, maxHits, maxDepth, maxMemory } = services.search;
  const limits = { maxBuckets, maxMemory, timeout: Math.min(services.search.timeout, patience(timeout)) };
  const narrowed = (fields: Fields, states: readonly DatasetState[]) => {
    const shownSources = new Map(
      datasets.map(({ name }, at) => [name, Mapping.of(states[at].declaration).shownSource]),
    );
    const context = { fields, now, limits: { maxBuckets, maxHits, maxDepth }, shownSources, warn };
    const compiled = compile(context);
    const filter = allOf([compiled.search.filter, compileFilter(aliasFilter, context)]);
    return { ...compiled, search: { ...compiled.search, filter } };
  };
  // A result is held until its client has read it. One that there is no room for is dropped, and found again once there is.
  const before = memory.reply.bytes;
  const attempt = async () => {
    const answer = await services.engine.search(datasets, narrowed, { limits, signal, pinned });
    const needed = before + (await sizeOfResult(answer.result));
    return memory.reply.tryResize(needed) ? answer : needed;
  };
  for (;;) {
    const outcome = await attempt();
    if (typeof outcome !== 'number') return outcome;
    await memory.reply.resize(outcome);
  }
}

/** To Elasticsearch, `-1` and zero mean no limit. */
function patience(timeout = '-1'): number {
  const duration = timeout === '-1' || timeout === '0' ? 0 : parseDuration(timeout);
  return duration > 0 ? duration : Infinity;
}
