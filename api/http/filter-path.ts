import { isJsonObject, type Json } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import { type Coroutine, runToCompletion } from '../../values/time-slice.ts';

/** What is left of a path to match. Null is its end. */
type PathSuffix = { pattern: string; next: PathSuffix } | null;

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

function parsePath(path: string): PathSuffix {
  const patterns = path.replaceAll('\\.', '.').split('.');
  return patterns.reduceRight<PathSuffix>((next, pattern) => ({ pattern, next }), null);
}

function* prune(value: Json, suffixes: PathSuffix[], keepMatches: boolean): Coroutine<Json | undefined> {
  if (suffixes.includes(null)) return keepMatches ? value : undefined;
  if (suffixes.length > 0 && Array.isArray(value)) {
    const items: Json[] = [];
    for (const item of value) {
      const kept = yield* prune(item, suffixes, keepMatches);
      if (kept !== undefined) items.push(kept);
      yield;
    }
    return items.length > 0 || (!keepMatches && value.length === 0) ? items : undefined;
  }
  if (suffixes.length > 0 && isJsonObject(value)) {
    const entries: [string, Json][] = [];
    for (const [key, item] of Object.entries(value)) {
      const kept = yield* prune(item, key.split('.').reduce(advance, suffixes), keepMatches);
      if (kept !== undefined) entries.push([key, kept]);
    }
    const wasEmpty = !keepMatches && Object.keys(value).length === 0;
    return entries.length > 0 || wasEmpty ? Object.fromEntries(entries) : undefined;
  }
  return keepMatches ? undefined : value;
}

/** Follows all paths at once, so that no number of wildcards makes it backtrack. */
function advance(suffixes: PathSuffix[], key: string): PathSuffix[] {
  const reached = new Set<PathSuffix>();
  for (let suffix of suffixes) {
    for (; suffix?.pattern === ANY_DEPTH; suffix = suffix.next) reached.add(suffix);
    if (suffix === null) reached.add(null);
    else if (matchesName(suffix.pattern, key)) reached.add(suffix.next);
  }
  return [...reached];
}
