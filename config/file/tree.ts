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

const ESCAPE_OR_REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?/g;

/** Replaces `${NAME}` in the values of a parsed file, where a variable's text can no longer be taken for YAML. */
export function substituteVariables(tree: unknown, env: NodeJS.ProcessEnv): { tree: unknown; findings: Finding[] } {
  const findings: Finding[] = [];

  function inText(text: string, path: KeyPath): string {
    return text.replace(ESCAPE_OR_REFERENCE, (match, name: string | undefined) => {
      if (match === '$${') return '${';
      if (name === undefined) {
        findings.push({ path, problem: `write \${NAME} for an environment variable, or $\${ for a plain \${` });
        return match;
      }
      const value = env[name];
      if (typeof value === 'string') return value;
      findings.push({ path, problem: `the environment variable ${name} is not set` });
      return match;
    });
  }

  function inValue(value: unknown, path: KeyPath): unknown {
    if (typeof value === 'string') return inText(value, path);
    if (Array.isArray(value)) return value.map((item, index) => inValue(item, [...path, index]));
    if (!isMapping(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, inValue(item, [...path, key])]));
  }

  return { tree: inValue(tree, []), findings };
}

/** Spells a text so that substitution leaves it as it is. */
export function escapeVariables(text: string): string {
  return text.replaceAll('${', () => '$${');
}
