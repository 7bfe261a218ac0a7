import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, test } from 'vitest';

export function isInstalled(program: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, program), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/**
 * `describe` for tests that run other programs: `describeWith([...KAFKA_NEEDS, 'kcat'], 'codecs', () => …)`.
 * Where one is missing the suite is skipped with a notice, except in CI, where it fails.
 */
export function describeWith(programs: readonly string[], name: string, suite: () => void): void {
  const missing = programs.filter((program) => !isInstalled(program));
  if (missing.length === 0) {
    describe(name, suite);
    return;
  }
  const reason = `"${name}" needs ${missing.join(' and ')} on the PATH`;
  if (process.env.CI === 'true') {
    test(name, () => {
      throw new Error(`${reason}, and CI may skip nothing`);
    });
    return;
  }
  process.stderr.write(`Skipped: ${reason}.\n`);
  describe.skip(name, suite);
}
