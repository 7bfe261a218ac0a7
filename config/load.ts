import { defaultSettings } from './defaults.ts';
import type { Settings } from './settings.ts';

/** The effective settings. Throws a `ConfigError` that lists every mistake in the file. */
export async function loadSettings(options: { file?: string; env?: NodeJS.ProcessEnv } = {}): Promise<Settings> {
  if (options.file === undefined) return defaultSettings();
  // Imported late, so that a command without a config file does not wait for zod and yaml to load.
  const { readSettings } = await import('./file/read.ts');
  return readSettings(options.file, options.env ?? process.env);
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
