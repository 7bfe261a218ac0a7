import type { Alias } from '../../storage/datasets/index.ts';
import type { RootProperty } from '../../storage/schema/index.ts';
import type { Options } from '../../values/options.ts';
import { readAliases, withAliases } from './aliases.ts';
import { mergeMappings } from './merge-mappings.ts';
import { readMapping } from './read-mapping.ts';
import { readSettings, type SettingChanges } from './settings.ts';

export const DEFINITION_KEYS = ['settings', 'mappings', 'aliases'];

/** The settings, mappings and aliases that a template or a create request gives an index. */
export interface IndexDefinition {
  settings: SettingChanges;
  mappings: RootProperty;
  aliases: Alias[];
}

export function readIndexDefinition(options: Options<string>, aliasNameOf?: (name: string) => string): IndexDefinition {
  return {
    settings: readSettings(options.json('settings')),
    mappings: readMapping(options.json('mappings')),
    aliases: readAliases(options.json('aliases'), aliasNameOf),
  };
}

/** Where definitions disagree, the later one wins. */
export function mergeDefinitions(definitions: readonly IndexDefinition[]): IndexDefinition {
  return definitions.reduce(
    (earlier, later) => ({
      settings: { ...earlier.settings, ...later.settings },
      mappings: mergeMappings(earlier.mappings, later.mappings),
      aliases: withAliases(earlier.aliases, later.aliases),
    }),
    { settings: {}, mappings: {}, aliases: [] },
  );
}
