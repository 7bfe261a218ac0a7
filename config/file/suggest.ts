import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import type { Path } from './tree.ts';

/** Stands in a path for a name that the user chooses. */
const ANY_NAME = '<name>';

/** The keys of a schema, for telling what an unknown key was meant to be. */
export class KnownKeys {
  readonly #paths: string[][];

  constructor(schema: z.core.$ZodType) {
    this.#paths = [...keyPaths(schema, [])];
  }

  under(parent: Path): string[] {
    return this.#paths.filter((path) => isDirectlyUnder(path, parent)).map((path) => path[parent.length]);
  }

  /** The path of the likely key: the right word at another level wins over a similar word at this one. */
  likelyPath(parent: Path, key: string): Path | undefined {
    const nearestFirst = this.#paths.toSorted((a, b) => stepsBetween(a, parent) - stepsBetween(b, parent));
    const siblings = nearestFirst.filter((path) => isDirectlyUnder(path, parent));
    const path =
      nearestFirst.find((path) => plain(lastOf(path)) === plain(key)) ??
      closest(siblings, key) ??
      closest(nearestFirst, key);
    if (!path) return undefined;
    const shared = sharedSteps(path, parent);
    return [...parent.slice(0, shared), ...path.slice(shared)];
  }
}

function* keyPaths(schema: z.core.$ZodType, path: string[]): Generator<string[]> {
  if (schema instanceof z.ZodOptional) yield* keyPaths(schema.unwrap(), path);
  else if (schema instanceof z.ZodPipe) yield* keyPaths(schema.out, path);
  else if (schema instanceof z.ZodRecord) yield* keyPaths(schema.valueType, [...path, ANY_NAME]);
  else if (schema instanceof z.ZodObject) {
    for (const [key, child] of Object.entries<z.core.$ZodType>(schema.shape)) {
      yield [...path, key];
      yield* keyPaths(child, [...path, key]);
    }
  }
}

function closest(paths: string[][], key: string): string[] | undefined {
  const edits = (path: string[]) => distance(plain(lastOf(path)), plain(key));
  return paths.filter((path) => isAlike(plain(lastOf(path)), plain(key))).sort((a, b) => edits(a) - edits(b))[0];
}

/** One holds the other, or they are a typo apart. A typo seldom hits the first letter: "watch" is not "batch". */
function isAlike(known: string, typed: string): boolean {
  const [shorter, longer] = known.length < typed.length ? [known, typed] : [typed, known];
  if (shorter.length >= 4 && longer.includes(shorter)) return true;
  const allowedEdits = Math.min(2, Math.floor(shorter.length / 2));
  return shorter.length >= 3 && known[0] === typed[0] && distance(known, typed) <= allowedEdits;
}

/** Makes `max_wait`, `maxWait` and `max-wait` the same. */
function plain(key: string): string {
  return key.toLowerCase().replace(/[^a-z\d]/g, '');
}

function lastOf(path: string[]): string {
  return path[path.length - 1];
}

function sharedSteps(known: string[], parent: Path): number {
  let count = 0;
  while (count < Math.min(known.length - 1, parent.length) && [ANY_NAME, parent[count]].includes(known[count])) count++;
  return count;
}

function stepsBetween(known: string[], parent: Path): number {
  return known.length - 1 + parent.length - 2 * sharedSteps(known, parent);
}

function isDirectlyUnder(known: string[], parent: Path): boolean {
  return stepsBetween(known, parent) === 0;
}
