import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFile, mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../services/availability.ts';
import { eventually, openWorkspace, recentFlows, SAMPLE_TOTALS, sample } from '../support/weir.ts';

test('a watched file is stored once through kill -9, by two servers', async () => {
  const weir = await openWorkspace();
  const config = await weir.configure({ watch: 'spool', batch: { max_records: 200 } });
  const { text, totals } = recentFlows(10_000);
  const first = await weir.serve(...config);
  await eventually(async () => expect((await first.status()).warnings).toEqual([expect.stringContaining('no such')]));
  await mkdir(join(weir.folder, 'spool'));
  await weir.write('spool/flows.json', text.slice(0, text.length / 2));
  await eventually(async () => expect((await first.totals()).records).toBeGreaterThan(0));
  await first.stop('SIGKILL');

  const servers = await Promise.all([weir.serve(...config), weir.serve(...config)]);
  await appendFile(join(weir.folder, 'spool/flows.json'), text.slice(text.length / 2));
  await eventually(async () => expect(await servers[0].totals()).toEqual(totals));
  for (const server of servers) expect(await server.stop()).toMatchObject({ code: 0 });
  const { sources } = (await weir.json('status')).datasets[0];
  expect(sources).toMatchObject([{ source: 'watch', read: 10_000, stored: 10_000 }]);
});

describeWith(['pmacctd'], "pmacct's print plugin", () => {
  test('fills a watched folder with CSV whose only time is in the names', async () => {
    const weir = await openWorkspace();
    await mkdir(join(weir.folder, 'spool'));
    const watch = { folder: 'spool', finished_after: '2s', move_to: 'done' };
    const server = await weir.serve(...(await weir.configure({ watch })));
    const settings = [
      `pcap_savefile: ${sample('replay/traffic.pcap')}`,
      'plugins: print',
      'aggregate: src_host, dst_host, src_port, dst_port, proto',
      'print_output: csv',
      'print_output_file: spool/flows-%Y%m%d-%H%M.csv',
      'print_output_file_append: true',
      'print_markers: true',
      'print_history: 5m',
      'print_history_roundoff: m',
      // A timed purge during the replay loses packets.
      'print_refresh_time: 86400',
    ];
    await weir.write('print.conf', `${settings.join('\n')}\n`);
    const options = { cwd: weir.folder, env: { ...process.env, TZ: 'UTC' }, stdio: 'ignore', detached: true };
    const pmacctd = spawn('pmacctd', ['-f', 'print.conf'], options);
    onTestFinished(() => {
      try {
        process.kill(-pmacctd.pid, 'SIGKILL');
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
    });
    expect(await once(pmacctd, 'exit')).toEqual([0, null]);

    await eventually(async () => expect(await readdir(join(weir.folder, 'spool'))).toEqual([]));
    expect(await server.totals()).toEqual(SAMPLE_TOTALS);
    const date_histogram = { field: '@timestamp', fixed_interval: '5m' };
    const aggs = { bins: { date_histogram, aggs: { bytes: { sum: { field: 'bytes' } } } } };
    const { buckets } = (await server.ask('/flows/_search', { body: { size: 0, aggs } })).body.aggregations.bins;
    expect(buckets[0].key).toBe(Date.parse('2025-03-14T23:45:00Z'));
    expect(buckets.map(({ bytes }) => bytes.value)).toEqual([15_323, 34_983, 22_279, 30_307, 33_405, 13_603]);
  });
});
