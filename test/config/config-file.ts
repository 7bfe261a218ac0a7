import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { ConfigError } from '../../config/errors.ts';
import { loadSettings } from '../../config/load.ts';

export function configFile(content) {
  const folder = mkdtempSync(join(tmpdir(), 'weir-config-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const file = join(folder, 'weir.yaml');
  writeFileSync(file, content);
  return file;
}

export function load(content, env = {}) {
  return loadSettings({ file: configFile(content), env });
}

/** The lines of the error that a file is refused with, each without the file's name. */
export async function mistakesIn(content, env = {}) {
  const file = configFile(content);
  const error = await loadSettings({ file, env }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConfigError);
  const lines = error.message.split('\n');
  expect(lines.filter((line) => !line.startsWith(`${file}:`))).toEqual([]);
  return lines.map((line) => line.slice(file.length + 1).trim());
}

/** A file whose one dataset has these keys, written on line 3 from column 5. */
export function flows(keys) {
  return `datasets:\n  flows:\n    ${keys.replaceAll('\n', '\n    ')}\n`;
}

/** A reference to an environment variable, as a config file spells it. */
export function variable(name) {
  return `\${${name}}`;
}
