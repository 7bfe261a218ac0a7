/** Each engine has its own ids and shards, and Weir scores nothing. */
const OWN = new Set(['took', '_shards', 'weir', '_id', '_index', '_score', 'max_score']);

/** Sums of doubles depend on their order, and the root of a variance that is nearly 0 magnifies that. */
const isClose = (a, b) => Math.abs(a - b) <= 1e-9 * Math.max(Math.abs(a), Math.abs(b)) + 1e-5;

/** The first place where two replies differ; undefined if they agree. */
export function firstDifference(ours, theirs, path = '') {
  if (ours && theirs && typeof ours === 'object' && typeof theirs === 'object') {
    for (const key of new Set([...Object.keys(theirs), ...Object.keys(ours)])) {
      // The peer leaves an empty `meta` on a filter that it has rewritten.
      const isStray = key === 'meta' && JSON.stringify(theirs[key]) === '{}';
      // It also repeats the statistics of an unsigned_long as text.
      const isRepeat = key === 'value_as_string' && path.endsWith('.unsigned');
      const found =
        OWN.has(key) || isStray || isRepeat ? undefined : firstDifference(ours[key], theirs[key], `${path}.${key}`);
      if (found) return found;
    }
    return undefined;
  }
  const isMeasure = typeof ours === 'number' && typeof theirs === 'number' && !/\.(key|from|to|sort\.\d+)$/.test(path);
  if (ours === theirs || (isMeasure && isClose(ours, theirs))) return undefined;
  return `${path}: ours ${JSON.stringify(ours)?.slice(0, 200)}, theirs ${JSON.stringify(theirs)?.slice(0, 200)}`;
}
