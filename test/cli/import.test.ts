import { execFile } from 'node:child_process';
import { mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { describeWith } from '../services/availability.ts';
import { eventually, MAIN, openWorkspace, recentFlows, sample } from '../support/weir.ts';

test('takes files, folders and standard input in one run', async () => {
  const weir = await openWorkspace();
  await mkdir(join(weir.folder, 'spool/deeper'), { recursive: true });
  await weir.write('one.json', `{"event_type": "purge_init"}\n${recentFlows(1).text}`);
  await weir.write('spool/a.json', recentFlows(10).text);
  await weir.write('spool/deeper/b.json', recentFlows(100, 10).text);
  await weir.write('spool/.unfinished', 'junk');
  const run = weir.start(['import', 'one.json', 'spool', '-', '--json']);
  run.stdin.end(recentFlows(1000).text);
  expect(await run.ended).toEqual({
    code: 0,
    stdout: '{"read":1112,"stored":1111,"skipped":1,"rejected":0}\n',
    stderr: '',
  });
});

test('names a rejected line, stores the rest, and exits with 2', async () => {
  const weir = await openWorkspace();
  await weir.write('mixed.json', `${recentFlows(2).text}\u001b[2Jjunk\n${recentFlows(1).text}`);
  const { code, stdout, stderr } = await weir.run('import', 'mixed.json');
  expect([code, stdout]).toEqual([2, 'flows: 4 read, 3 stored, 0 skipped, 1 rejected\n']);
  expect(stderr).toMatch(/^mixed\.json:3: rejected: /);
  expect(stderr).not.toContain('\u001b');
});

test.each([
  [['missing.json'], 'missing.json: there is no such file'],
  [['--timezone', 'Mars/Olympus'], 'not a time zone'],
  [['--dataset', '../up'], 'cannot create dataset'],
  [['--format', 'xml'], 'pmacct'],
  [['--data', ''], 'must not be empty'],
])('with %j it exits with 1 and writes nothing', async (args, words) => {
  const weir = await openWorkspace();
  const result = await weir.run('import', sample('default.json'), ...args);
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(words) });
  expect(await readdir(weir.folder)).toEqual([]);
});

test('--dataset chooses the dataset, and --timezone holds for that run alone', async () => {
  const weir = await openWorkspace();
  await weir.json('import', sample('localtime-new-york.json'), '--dataset', 'east', '--timezone', 'America/New_York');
  await weir.json('import', sample('default.json'), '--dataset', 'east');
  const { datasets } = await weir.json('status');
  expect(datasets).toMatchObject([{ name: 'east' }]);
  expect(datasets[0].tiers[0]).toMatchObject({
    rows: 302,
    from: '2025-03-14T23:45:00.000Z',
    until: '2025-03-15T00:10:00.001Z',
  });
});

test('says when records older than the raw retention will go, going by the retention that is recorded', async () => {
  const weir = await openWorkspace();
  const day = 86_400_000;
  const startedAt = Date.now();
  const { stderr } = await weir.run('import', sample('default.json'));
  expect(stderr).toContain('from 2025-03-14T23:45:00.000Z on, are older than the raw retention of 1d');
  const goingAt = Date.parse(/dropped after (\S+Z)/.exec(stderr)[1]);
  expect(goingAt).toBeGreaterThanOrEqual(startedAt + day);
  expect(goingAt).toBeLessThanOrEqual(Date.now() + day);

  const config = await weir.configure({ retention: { raw: 'forever' } });
  for (const flags of [config, []]) {
    expect(await weir.run('import', sample('default.json'), '--again', ...flags)).toMatchObject({
      code: 0,
      stderr: '',
    });
  }
});

test('when interrupted, it says that a part is stored', async () => {
  const weir = await openWorkspace();
  const run = weir.start(['import', '-']);
  run.stdin.write(recentFlows(5).text);
  const status = async () => (await weir.json('status')).datasets[0];
  await eventually(async () => expect((await status()).tiers[0].rows).toBe(5));
  // Others see a commit before the import has synced and counted it. By its next commit it has done both.
  run.stdin.write('{"event_type": "purge_close"}\n');
  await eventually(async () => expect((await status()).sources[0].skipped).toBe(1));
  expect(await run.stop('SIGINT')).toMatchObject({ code: null, stderr: expect.stringContaining('at least 5 records') });
});

// The flags are those of util-linux's `script`.
if (process.platform === 'linux') {
  describeWith(['script'], 'on a terminal', () => {
    test('it shows its progress, and clears it before the result', async () => {
      const weir = await openWorkspace();
      await weir.configure({ batch: { max_records: 500 } });
      await weir.write('flows.json', recentFlows(1000).text);
      const env = { ...process.env, SHELL: '/bin/sh', NODE: process.execPath, MAIN };
      const args = ['-qec', '"$NODE" "$MAIN" import flows.json --config weir.yaml', '/dev/null'];
      const { stdout } = await promisify(execFile)('script', args, { cwd: weir.folder, env });
      expect(stdout.split('\r\u001b[K').slice(-3)).toEqual([
        expect.stringMatching(/^(49|50)% of [\d.]+KB, 500 stored, 0 rejected$/),
        expect.stringMatching(/^100% of [\d.]+KB, 1,000 stored, 0 rejected$/),
        'flows: 1,000 read, 1,000 stored, 0 skipped, 0 rejected\r\n',
      ]);
    });
  });
}

test('says what it made, and warns when flows go into a dataset of documents', async () => {
  const weir = await openWorkspace();
  await weir.write('log.json', '{"message": "up"}\n');
  await weir.write('flows.json', recentFlows(1).text);
  expect((await weir.run('import', 'log.json')).stderr).toMatch(/created the dataset "flows" for documents.* json/);
  const { code, stderr } = await weir.run('import', 'flows.json');
  expect([code, stderr]).toEqual([0, expect.stringMatching(/^warning: flows.json holds flows, but "flows" is a/)]);
  expect((await weir.run('import', 'flows.json', '--dataset', 'edge')).stderr).toBe(
    'created the dataset "edge" for flows, with the format pmacct\n',
  );
});

test('a table of another program makes no dataset, and a last row without a line end gets a warning', async () => {
  const weir = await openWorkspace();
  await weir.write('other.csv', 'host,packets,bytes\nedge,1,70\n');
  await weir.write('open.csv', 'SRC_IP,PACKETS,BYTES\n192.0.2.1,1,70');
  expect(await weir.run('import', 'other.csv')).toMatchObject({ code: 1, stderr: expect.stringContaining('json') });
  expect(await weir.run('import', 'open.csv')).toEqual({
    code: 0,
    stdout: 'flows: 1 read, 1 stored, 0 skipped, 0 rejected\n',
    stderr: expect.stringMatching(/^warning: open.csv:2: .*may be cut off.*created the dataset/s),
  });
});
