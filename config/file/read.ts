import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { ConfigError, type Mistake } from '../errors.ts';
import type { Settings } from '../settings.ts';
import { assembleSettings } from './assemble.ts';
import { checkRules } from './rules.ts';
import { fileSchema } from './schema.ts';
import { explainIssues } from './schema-issues.ts';
import { type Finding, startsWith, substituteVariables } from './tree.ts';
import { YamlFile } from './yaml-file.ts';

const READ_PROBLEMS: Record<string, string> = {
  ENOENT: 'no such file',
  EISDIR: 'is a folder; name the YAML file in it',
  EACCES: 'this user may not read the file',
};

/** Runs every check even after one has failed, so that a file is mended in one go. */
export async function readSettings(file: string, env: NodeJS.ProcessEnv): Promise<Settings> {
  const yaml = new YamlFile(await readText(file));
  const { tree, findings: unresolved } = substituteVariables(yaml.tree, env);
  const parsed = fileSchema.safeParse(tree);

  const invalid = [...(parsed.success ? [] : explainIssues(parsed.error.issues, fileSchema)), ...checkRules(tree)];
  const awaitsVariable = ({ path }: Finding) => unresolved.some((variable) => startsWith(path, variable.path));
  const mistakes = collectMistakes(yaml, [...unresolved, ...invalid.filter((finding) => !awaitsVariable(finding))]);

  if (!parsed.success || mistakes.length > 0) throw new ConfigError(file, mistakes);
  return assembleSettings(parsed.data, resolve(file));
}

/** The mistakes in the file's order, without repeats and without what may be a mere consequence of a syntax error. */
export function collectMistakes(yaml: YamlFile, findings: Finding[]): Mistake[] {
  const brokenLines = new Set(yaml.syntaxMistakes.map(lineOf));
  const located = findings
    .filter(({ structural }) => !(structural && brokenLines.size > 0))
    .map((finding) => yaml.locate(finding))
    .filter((mistake) => !brokenLines.has(lineOf(mistake)));

  return [...yaml.syntaxMistakes, ...yaml.duplicateKeys, ...located]
    .sort((a, b) => lineOf(a) - lineOf(b) || (a.position?.column ?? 0) - (b.position?.column ?? 0))
    .filter((mistake, index, sorted) => !isDeepStrictEqual(mistake, sorted[index - 1]));
}

function lineOf({ position }: Mistake): number {
  return position?.line ?? 0;
}

async function readText(file: string): Promise<string> {
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) => {
    throw new ConfigError(file, [{ problem: READ_PROBLEMS[error.code ?? ''] ?? error.message }]);
  });
  const text = decodeText(bytes);
  if (text.includes('\0')) throw new ConfigError(file, [{ problem: 'is not UTF-8 or UTF-16 text; save it as UTF-8' }]);
  // More likely a failed write than a wish for the default retention, which could expire data.
  if (text.trim() === '') throw new ConfigError(file, [{ problem: 'is empty; write {} to take every default' }]);
  return text;
}

/** A file's text with `\n` line ends, whichever editor saved it. */
export function decodeText(bytes: Uint8Array): string {
  return withoutPasteArtifacts(new TextDecoder(detectEncoding(bytes)).decode(bytes).replace(/\r\n?/g, '\n'));
}

/** Blanks the no-break spaces and code fences of text copied from a web page. Positions stay as they are. */
function withoutPasteArtifacts(text: string): string {
  return text.replaceAll('\u00a0', ' ').replace(/^```\w* *$/gm, '');
}

/** Tells by the byte-order mark or else, as YAML specifies, by the zero byte of a first character that is ASCII. */
function detectEncoding([first, second]: Uint8Array): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return 'utf-8';
}
