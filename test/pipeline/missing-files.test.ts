import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { status } from '../../cli/commands/status.ts';
import { settingsFrom } from '../../config/load.ts';
import { Runtime } from '../../runtime/runtime.ts';
import { scratchFolder } from '../storage/scratch.ts';

test('the status names the missing files without which nothing can be stored', async () => {
  const folder = scratchFolder();
  const flags = { config: join(folder, 'weir.yaml'), data: join(folder, 'data'), json: true };
  writeFileSync(flags.config, 'datasets: { flows: { avro: { schema_file: a.avsc }, enrich: { geoip: [b.mmdb] } } }');
  await new Runtime(await settingsFrom(flags)).prepare('flows');
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());

  await status(flags);
  const [{ warnings }] = JSON.parse(write.mock.lastCall[0]).datasets;
  expect(warnings).toEqual([expect.stringContaining('b.mmdb'), expect.stringContaining('a.avsc')]);
});
