import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { ConfigError, type Mistake } from '../errors.ts';
import type { Settings } from '../settings.ts';
import { assembleSettings } from './assemble.ts';
import { explainIssues } from './issues.ts';
import { checkRules } from './rules.ts';
import { fileSchema } from './schema.ts';
import { Source } from './source.ts';
import { readText } from './text.ts';
import { type Finding, startsWith } from './tree.ts';
import { substituteVariables } from './variables.ts';

/** Runs every check even after one has failed, so that a file is mended in one go. */
export async function readSettings(file: string, env: NodeJS.ProcessEnv): Promise<Settings> {
  const source = new Source(await readText(file));
  const { tree, findings: unresolved } = substituteVariables(source.tree, env);
  const parsed = fileSchema.safeParse(tree);

  const invalid = [...(parsed.success ? [] : explainIssues(parsed.error.issues, fileSchema)), ...checkRules(tree)];
  const awaitsVariable = ({ path }: Finding) => unresolved.some((variable) => startsWith(path, variable.path));
  const mistakes = collectMistakes(source, [...unresolved, ...invalid.filter((finding) => !awaitsVariable(finding))]);

  if (!parsed.success || mistakes.length > 0) throw new ConfigError(file, mistakes);
  return assembleSettings(parsed.data, resolve(file));
}

/** In the file's order, without repeats and without what may be a mere consequence of a syntax error. */
function collectMistakes(source: Source, findings: Finding[]): Mistake[] {
  const brokenLines = new Set(source.syntaxMistakes.map(lineOf));
  const located = findings
    .filter(({ structural }) => !(structural && brokenLines.size > 0))
    .map((finding) => source.locate(finding))
    .filter((mistake) => !brokenLines.has(lineOf(mistake)));

  return [...source.syntaxMistakes, ...source.duplicateKeys, ...located]
    .sort((a, b) => lineOf(a) - lineOf(b) || columnOf(a) - columnOf(b))
    .filter((mistake, index, sorted) => !isDeepStrictEqual(mistake, sorted[index - 1]));
}

function lineOf({ position }: Mistake): number {
  return position?.line ?? 0;
}

function columnOf({ position }: Mistake): number {
  return position?.column ?? 0;
}
