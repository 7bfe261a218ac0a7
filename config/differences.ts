import { isDeepStrictEqual } from 'node:util';

export interface Difference {
  /** As the config file spells it, such as `retention.max_disk`. */
  key: string;
  from: unknown;
  to: unknown;
}

/**
 * Every setting in which two trees of settings differ, so that none has to be listed to be noticed. A setting that is
 * absent equals one that is null, false or empty. The mappings at `opaqueKeys` are keyed by the user's own names,
 * and each is compared as one value.
 */
export function findDifferences(before: object, after: object, opaqueKeys: readonly string[] = []): Difference[] {
  const [from, to] = [before, after].map((tree) => new Map(leavesOf(tree, '', opaqueKeys)));
  return [...new Set([...from.keys(), ...to.keys()])]
    .map((key) => ({ key, from: from.get(key), to: to.get(key) }))
    .filter(({ from, to }) => !isDeepStrictEqual(from, to) && !(isOff(from) && isOff(to)));
}

function leavesOf(tree: object, prefix: string, opaqueKeys: readonly string[]): [string, unknown][] {
  return Object.entries(tree).flatMap(([name, value]): [string, unknown][] => {
    const key = prefix + name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
    const isSection = typeof value === 'object' && value !== null && !Array.isArray(value) && !opaqueKeys.includes(key);
    return isSection ? leavesOf(value, `${key}.`, opaqueKeys) : [[key, value]];
  });
}

function isOff(value: unknown): boolean {
  if (value === undefined || value === null || value === false) return true;
  return typeof value === 'object' && Object.keys(value).length === 0;
}
