/** The first `count` items in order, found without sorting them all. */
export function topOf(items: ArrayLike<number>, count: number, compare: (a: number, b: number) => number): number[] {
  if (count === 0) return [];
  const best: number[] = [];
  let worst: number | undefined;
  for (let at = 0; at < items.length; at++) {
    if (worst !== undefined && compare(items[at], worst) >= 0) continue;
    if (best.push(items[at]) < 2 * count + 64) continue;
    best.sort(compare).length = count;
    worst = best[count - 1];
  }
  return best.sort(compare).slice(0, count);
}
