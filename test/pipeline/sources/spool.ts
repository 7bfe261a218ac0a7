import { appendFileSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { importFiles } from '../../../pipeline/sources/files/import-files.ts';
import { listInputs } from '../../../pipeline/sources/files/import-inputs.ts';
import { FolderWatcher } from '../../../pipeline/sources/watch/folder-watcher.ts';
import { HOUR } from '../../../values/time.ts';
import { scratchFolder } from '../../storage/scratch.ts';
import { openWorld } from '../../support/world.ts';

export const range = (from, until) => Array.from({ length: until - from }, (_, index) => from + index);
export const jsonOf = (...numbers) => numbers.map((bytes) => `{"bytes": ${bytes}}\n`).join('');
export const csvOf = (...numbers) => `SRC_IP,PACKETS,BYTES\n${numbers.map((n) => `192.0.2.1,1,${n}\n`).join('')}`;

/** A world with a folder to import and to watch. Records are told apart by their `bytes`. */
export async function openSpool({ maxRecords = 2, ...settings } = {}) {
  const world = await openWorld({ clock: { now: Date.now() }, ...settings });
  const root = scratchFolder();
  const folder = join(root, 'spool');
  mkdirSync(folder);
  const path = (name) => join(folder, name);
  const options = { ...world.intakeOptions, limits: { ...world.intakeOptions.limits, maxRecords } };
  const hits = async () => (await world.search({ size: 10_000, sort: ['bytes'] })).hits.hits;
  const logged = [];

  return {
    ...{ world, folder, path, hits, logged },
    write(name, content) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(path(name), content);
    },
    append: (name, content) => appendFileSync(path(name), content),
    names: (inside = '.') => readdirSync(path(inside)).sort(),
    import: async (name = '.', more = {}) =>
      importFiles(await listInputs([path(name)]), { ...options, ...more }, () => {}),
    watcher: (more = {}) =>
      new FolderWatcher({
        ...options,
        ...{ folder, pattern: '*', finishedAfter: HOUR, whenFinished: { action: 'keep' } },
        logger: { warn: (message) => logged.push(message) },
        ...more,
      }),
    async stored() {
      if ((await world.dataset.snapshot()).fields.length === 0) return [];
      return (await hits()).map(({ _source }) => _source.bytes);
    },
  };
}
