import { defaultSettings } from './defaults.ts';
import type { LookupTables } from './network-model.ts';
import type { Settings } from './settings.ts';

/** The effective settings. Throws a `ConfigError` that lists every mistake in the file. */
export async function loadSettings(options: { file?: string; env?: NodeJS.ProcessEnv } = {}): Promise<Settings> {
  if (options.file === undefined) return defaultSettings();
  // Imported late, so that a command without a config file does not wait for zod and yaml to load.
  const { readSettings } = await import('./file/read.ts');
  return readSettings(options.file, options.env ?? process.env);
}

/** The table in one of the files under `enrich`. Throws a `ConfigError` if it has mistakes. */
export async function loadTableFile<Kind extends keyof LookupTables>(kind: Kind, file: string, bytes: Uint8Array) {
  const { parseTableFile } = await import('./file/table-file.ts');
  return parseTableFile(kind, file, bytes);
}

/** The flags that every command takes, which are also the library's options. */
export interface StoreFlags {
  config?: string;
  data?: string;
}

export async function settingsFrom({ config, data }: StoreFlags): Promise<Settings> {
  const settings = await loadSettings({ file: config });
  return { ...settings, data: data ?? settings.data };
}
