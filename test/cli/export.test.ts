import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openWorkspace, recentFlows, SAMPLE_TOTALS, sample } from '../support/weir.ts';

test.each(['parquet', 'arrow', 'csv', 'jsonl'])('flows come back from a .%s file, once', async (extension) => {
  const weir = await openWorkspace();
  const file = `flows.${extension}`;
  await weir.json('import', sample('default.json'));
  expect(await weir.run('export', file)).toMatchObject({ code: 0, stderr: 'flows: exported 151 rows of raw data\n' });
  expect(await weir.json('import', file, '--data', 'copy')).toMatchObject({ stored: SAMPLE_TOTALS.records });
  expect(await weir.json('import', file, '--data', 'copy')).toMatchObject({ stored: 0 });
  const fields = ['--fields', '@timestamp,ip_src,ip_dst,port_dst,ip_proto,packets,bytes'];
  const [original, copy] = await Promise.all([
    weir.run('export', ...fields),
    weir.run('export', ...fields, '--data', 'copy'),
  ]);
  expect(copy.stdout.split('\n')).toHaveLength(SAMPLE_TOTALS.records + 1);
  expect(copy.stdout).toBe(original.stdout);
});

test('flows with different fields all come back from CSV', async () => {
  const weir = await openWorkspace();
  await weir.json('import', sample('wide.json'), sample('default.json'), await weir.write('a.json', '{"bytes": 7}\n'));
  const before = await weir.json('status');
  await weir.run('export', 'flows.csv');
  const stored = before.datasets[0].tiers[0].rows;
  expect(await weir.json('import', 'flows.csv', '--data', 'copy')).toMatchObject({ stored, rejected: 0 });
});

test('a failure leaves the earlier file as it was, and a cut-off file is not imported', async () => {
  const weir = await openWorkspace();
  await weir.json('import', await weir.write('flows.json', recentFlows(3000).text));
  await weir.run('export', 'flows.parquet', '--last', '2h');
  const whole = await readFile(join(weir.folder, 'flows.parquet'));

  const names = await readdir(join(weir.folder, 'weir-data'), { recursive: true });
  const segment = join(
    weir.folder,
    'weir-data',
    names.find((name) => name.endsWith('.arrow')),
  );
  await writeFile(segment, (await readFile(segment)).fill(0, 3000, 6000));
  expect(await weir.run('export', 'flows.parquet')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('damaged'),
  });
  expect((await readdir(weir.folder)).sort()).toEqual(['flows.json', 'flows.parquet', 'weir-data']);
  expect((await readFile(join(weir.folder, 'flows.parquet'))).equals(whole)).toBe(true);

  const result = await weir.run('import', await weir.write('cut.parquet', whole.subarray(0, 2000)));
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('starts as Parquet and is cut off') });
});

test('a reader that leaves early is no failure, and mistakes are named', async () => {
  const weir = await openWorkspace();
  await weir.json('import', await weir.write('flows.json', recentFlows(20_000).text));
  const exporting = weir.start(['export']);
  exporting.child.stdout.once('data', () => exporting.child.stdout.destroy());
  expect(await exporting.ended).toMatchObject({ code: 0 });

  for (const [args, message] of [
    [['flows.xlsx'], 'say which with --format'],
    [['--from', 'now', '--to', 'now-1h'], '--from must be before --to'],
    [['nowhere/flows.csv'], 'cannot write nowhere/flows.csv: ENOENT'],
  ]) {
    expect(await weir.run('export', ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
  }
});
