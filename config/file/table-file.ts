import { ConfigError } from '../errors.ts';
import type { LookupTables } from '../network-model.ts';
import { assembleTable, type ParsedTables, tableFileSchemas } from './enrich.ts';
import { collectMistakes, decodeText } from './read.ts';
import { explainIssues } from './schema-issues.ts';
import { YamlFile } from './yaml-file.ts';

/** A generated file may have the same mistake on each of thousands of lines. */
const MISTAKES_NAMED = 3;

/** Reads `networks_file`, `interfaces_file` or `as_names_file`. Throws a `ConfigError` with its first mistakes. */
export function parseTableFile<Kind extends keyof LookupTables>(
  kind: Kind,
  file: string,
  bytes: Uint8Array,
): LookupTables[Kind] {
  // An interface may well be called Null.
  const yaml = new YamlFile(decodeText(bytes), { nulls: false });
  const schema = tableFileSchemas[kind];
  const parsed = schema.safeParse(yaml.tree);
  const findings = parsed.success ? [] : explainIssues(parsed.error.issues.slice(0, MISTAKES_NAMED), schema);
  const mistakes = collectMistakes(yaml, findings).slice(0, MISTAKES_NAMED);
  if (!parsed.success || mistakes.length > 0) throw new ConfigError(file, mistakes);
  return assembleTable[kind](parsed.data as ParsedTables[Kind]);
}
