import { type Finding, isMapping, type KeyPath } from './tree.ts';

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
