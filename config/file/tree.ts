/** The keys and list indexes that lead to a value in the parsed file. */
export type KeyPath = readonly PropertyKey[];

/** A mistake that is known by its path; its line and column are looked up later. */
export interface Finding {
  path: KeyPath;
  problem: string;
  /** Points at the key rather than at its value. */
  atKey?: boolean;
  /** Whether it is about nesting. A syntax error can cause such a mistake, so it is then not reported. */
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

export function startsWith(path: KeyPath, prefix: KeyPath): boolean {
  return prefix.every((step, index) => path[index] === step);
}

export function formatPath(path: KeyPath): string {
  const steps = path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`));
  return steps.join('').replace(/^\./, '');
}
