import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { HOUR } from '../../values/time.ts';
import { openWorkspace } from '../support/weir.ts';

const FEBRUARY = Date.parse('2026-02-01T00:00:00Z');
const NAME = '=1+1,\u001b[2J';
const flows = Array.from({ length: 28 * 24 }, (_, hour) => ({
  stamp_inserted: new Date(FEBRUARY + hour * HOUR).toISOString(),
  ...{ peer_ip_src: '192.0.2.1', iface_in: 10, iface_name_in: NAME, bytes: 45_000 },
}));

test('the table, the CSV, the JSON and the library give one bill, and an unfit one exits with 2', async () => {
  const weir = await openWorkspace(onTestFinished);
  await weir.json('import', await weir.write('flows.json', flows.map((flow) => `${JSON.stringify(flow)}\n`).join('')));
  const command = ['bill', '--month', '2026-02', '--by', 'interface'];

  const reply = await weir.json(...command);
  const usage = { p95: 1200, peak: 1200, average: 100, bytes: 30_240_000 };
  expect(reply).toMatchObject({ exact: true, rows: [{ key: ['192.0.2.1', 10], name: NAME, ...usage, in: usage }] });
  const library = await (await import('../../dist/cli/library.js')).open({ data: join(weir.folder, 'weir-data') });
  onTestFinished(() => library.close());
  expect(await library.bill('flows', { month: '2026-02', by: ['interface'] })).toEqual(reply);

  const csv = await weir.run(...command, '--csv');
  expect([csv.code, ...csv.stdout.split('\n')]).toEqual([
    0,
    'exporter,interface,name,description,provider,p95,peak,average,bytes,' +
      'in_p95,in_peak,in_average,in_bytes,out_p95,out_peak,out_average,out_bytes',
    `192.0.2.1,10,"'${NAME}",,,1200,1200,100,30240000,1200,1200,100,30240000,0,0,0,0`,
    '',
  ]);

  const table = await weir.run(...command, '--timezone', 'Pacific/Auckland');
  expect([table.code, table.stderr]).toEqual([2, expect.stringContaining('only a part of the month')]);
  expect(table.stdout).toMatch(/p95 \(bit\/s\).*\n192\.0\.2\.1 +10 .* 1,200 /);
  expect(table.stdout).not.toContain('\u001b');
});
