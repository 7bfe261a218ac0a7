import type { z } from 'zod';
import { KnownKeys } from './suggest.ts';
import { type Finding, formatPath, type Path, startsWith } from './tree.ts';

/** Turns the schema's complaints into findings, with a suggestion for each unknown key. */
export function explainIssues(issues: z.core.$ZodIssue[], schema: z.ZodType): Finding[] {
  const known = new KnownKeys(schema);
  const unknownKeys = issues
    .flatMap((issue) => (issue.code === 'unrecognized_keys' ? issue.keys.map((key) => ({ ...issue, key })) : []))
    .map(({ path: parent, key }) => ({ parent, key, likely: known.likelyPath(parent, key) }));

  // A required key that was misspelled or misplaced is one mistake, not two.
  const meant = new Set(unknownKeys.map(({ likely }) => likely && formatPath(likely)));
  const badValues = issues
    .filter(({ code }) => code !== 'unrecognized_keys')
    .filter(({ path, message }) => !(message.startsWith('missing') && meant.has(formatPath(path))))
    .map(({ path, message, code }) => ({ path, problem: message, structural: code === 'invalid_type' }));

  return [...badValues, ...unknownKeys.map(({ parent, key, likely }) => unknownKey(parent, key, likely, known))];
}

function unknownKey(parent: Path, key: string, likely: Path | undefined, known: KnownKeys): Finding {
  // In `{ password:abc }` the value has become part of the key, and must not be printed with it.
  const [name, gluedValue] = key.split(/[:=]/);
  if (gluedValue !== undefined) return { path: parent, problem: `write "${name}: value", with a colon and a space` };

  const at = { path: [...parent, key], atKey: true };
  if (!likely) {
    return { ...at, structural: true, problem: `unknown key; the keys here are ${known.under(parent).join(', ')}` };
  }
  if (likely.length === at.path.length && startsWith(likely, parent)) {
    return { ...at, problem: `unknown key; did you mean "${String(likely.at(-1))}"?` };
  }
  return { ...at, structural: true, problem: `unknown key at this level; did you mean "${formatPath(likely)}"?` };
}
