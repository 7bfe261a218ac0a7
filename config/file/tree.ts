/** The keys and list indexes that lead to a value in the parsed file. */
export type Path = readonly PropertyKey[];

/** A mistake that is known by its path; its line and column are looked up later. */
export interface Finding {
  path: Path;
  problem: string;
  /** Points at the key rather than at its value. */
  atKey?: boolean;
  /** Concerns how things are nested, which a syntax error nearby may have upset. */
  structural?: boolean;
}

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The entries of what should be a mapping, and none if it is something else. */
export function entriesOf(value: unknown): [string, unknown][] {
  return isMapping(value) ? Object.entries(value) : [];
}

export function valueAt(tree: unknown, ...keys: string[]): unknown {
  return keys.reduce((value, key) => (isMapping(value) ? value[key] : undefined), tree);
}

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.every((step, index) => path[index] === step);
}

export function formatPath(path: Path): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}
