import { isJsonObject, type Json } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import { type Coroutine, runToCompletion } from '../../values/time-slice.ts';

/** What is left of a path to match. Null is its end. */
type Step = { pattern: string; next: Step } | null;

const ANY_DEPTH = '**';

/** Applies a list such as `took,hits.hits._*,-**._index`. Objects and arrays that it empties are left out. */
export function filterPaths(body: Json, list: string): Json {
  return runToCompletion(filterPathsInSteps(body, list));
}

export function* filterPathsInSteps(body: Json, list: string): Coroutine<Json> {
  const paths = list.split(',').flatMap((path) => path.trim() || []);
  const excluded = paths.filter((path) => path.startsWith('-')).map((path) => parsePath(path.slice(1)));
  const included = paths.filter((path) => !path.startsWith('-')).map(parsePath);
  const nothing = Array.isArray(body) ? [] : {};
  const rest = (yield* prune(body, excluded, false)) ?? nothing;
  return included.length === 0 ? rest : ((yield* prune(rest, included, true)) ?? nothing);
}

function parsePath(path: string): Step {
  const patterns = path.replaceAll('\\.', '.').split('.');
  return patterns.reduceRight<Step>((next, pattern) => ({ pattern, next }), null);
}

function* prune(value: Json, steps: Step[], keepMatches: boolean): Coroutine<Json | undefined> {
  if (steps.includes(null)) return keepMatches ? value : undefined;
  if (steps.length > 0 && Array.isArray(value)) {
    const items: Json[] = [];
    for (const item of value) {
      const kept = yield* prune(item, steps, keepMatches);
      if (kept !== undefined) items.push(kept);
      yield;
    }
    return items.length > 0 || (!keepMatches && value.length === 0) ? items : undefined;
  }
  if (steps.length > 0 && isJsonObject(value)) {
    const entries: [string, Json][] = [];
    for (const [key, item] of Object.entries(value)) {
      const kept = yield* prune(item, key.split('.').reduce(advance, steps), keepMatches);
      if (kept !== undefined) entries.push([key, kept]);
    }
    const wasEmpty = !keepMatches && Object.keys(value).length === 0;
    return entries.length > 0 || wasEmpty ? Object.fromEntries(entries) : undefined;
  }
  return keepMatches ? undefined : value;
}

/** Follows all paths at once, so that no number of wildcards makes it backtrack. */
function advance(steps: Step[], key: string): Step[] {
  const reached = new Set<Step>();
  for (let step of steps) {
    for (; step?.pattern === ANY_DEPTH; step = step.next) reached.add(step);
    if (step === null) reached.add(null);
    else if (matchesName(step.pattern, key)) reached.add(step.next);
  }
  return [...reached];
}
