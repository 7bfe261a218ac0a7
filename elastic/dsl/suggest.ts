import { distance } from 'fastest-levenshtein';

/** Longer names are not worth comparing, and a person does not type them. */
const MAX_LENGTH = 100;

/** The name that was most likely meant, if any is near: `ip_src` for `ip_scr`, `IP_SRC`, `src_ip` or `src`. */
export function nearestName(typed: string, names: readonly string[]): string | undefined {
  const wanted = wordsOf(typed.slice(0, MAX_LENGTH));
  const letters = (words: string[]) => [...words.join('')].sort().join('');
  const cost = (name: string) => {
    const words = wordsOf(name);
    const edits = Math.min(
      distance(wanted.join(''), words.join('')),
      distance(wanted.toSorted().join(''), words.toSorted().join('')),
    );
    if (edits > 0 && letters(words) === letters(wanted)) return 0.5;
    const isPart = wanted.every((word) => word.length > 2 && words.some((each) => each.startsWith(word)));
    if (edits <= Math.max(1, wanted.join('').length / 3)) return edits;
    return isPart ? MAX_LENGTH + edits : Infinity;
  };
  const costs = names.map(cost);
  const least = costs.reduce((a, b) => Math.min(a, b), Infinity);
  return least === Infinity ? undefined : names[costs.indexOf(least)];
}

function wordsOf(name: string): string[] {
  return name
    .replace(/(?<=[a-z])(?=[A-Z])/g, '_')
    .toLowerCase()
    .split(/[_.\-@]/);
}
