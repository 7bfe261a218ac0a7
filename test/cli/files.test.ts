import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { eventually, openWorkspace, recentFlows } from '../support/weir.ts';

const sourcesOf = async (weir) => (await weir.json('status')).datasets[0].sources;

test('says that a file is already imported, but never that of standard input', async () => {
  const weir = await openWorkspace();
  const { text } = recentFlows(3);
  await weir.write('a.json', text);
  await weir.json('import', 'a.json');
  expect(await weir.run('import', 'a.json', '--json')).toEqual({
    code: 0,
    stdout: '{"read":0,"stored":0,"skipped":0,"rejected":0}\n',
    stderr: expect.stringMatching(/^a\.json: already imported.*--again/),
  });
  const piped = weir.start(['import', '-', '--json']);
  piped.stdin.end(text);
  expect(JSON.parse((await piped.ended).stdout)).toMatchObject({ stored: 3 });
});

test('after kill -9, two imports at once store just the rest', async () => {
  const weir = await openWorkspace();
  const config = await weir.configure({ batch: { max_records: 100 } });
  await weir.write('a.json', recentFlows(20_000).text);
  const killed = weir.start(['import', 'a.json', ...config]);
  await eventually(async () => expect((await sourcesOf(weir))[0].stored).toBeGreaterThan(0));
  await killed.stop('SIGKILL');
  await Promise.all([weir.json('import', 'a.json'), weir.json('import', 'a.json')]);
  expect((await weir.json('status')).datasets[0].tiers[0].rows).toBe(20_000);
});

test('a new dataset suits its first record, even from a compressed pipe', async () => {
  const weir = await openWorkspace();
  const documents = Array.from({ length: 30_000 }, (_, n) => `{"@timestamp": "2025-03-14", "n": ${Math.sin(n)}}\n`);
  const piped = weir.start(['import', '-', '--dataset', 'logs', '--json']);
  piped.stdin.end(gzipSync(documents.join(''), { level: 0 }));
  expect(await piped.ended).toMatchObject({ code: 0, stdout: expect.stringContaining('"stored":30000') });
  expect((await weir.json('status')).datasets[0].tiers).toMatchObject([{ retention: 'forever' }]);
});

test('--time-field and --id-field are recorded with a new dataset', async () => {
  const weir = await openWorkspace();
  await weir.write('a.json', '{"at": "2025-03-14T10:00:00Z", "key": "k"}\n');
  await weir.write('b.json', '{"at": "2025-03-14T10:00:00Z", "key": "k", "later": true}\n');
  await weir.json('import', 'a.json', '--dataset', 'logs', '--time-field', 'at', '--id-field', 'key');
  await weir.json('import', 'b.json', '--dataset', 'logs');
  const server = await weir.serve();
  const { hits } = (await server.ask('/logs/_search')).body.hits;
  expect(hits).toMatchObject([{ _id: 'k', _source: { later: true } }]);
});

test('lists dead letters safely, and replays them once when the settings are mended', async () => {
  const weir = await openWorkspace();
  const good = Array.from({ length: 3 }, (_, n) => `{"at": "14.03.2025 10:0${n}"}\n`).join('');
  await weir.write('a.json', `${good}\u001b[2Jjunk\n`);
  const config = await weir.configure({ format: 'json', time_field: 'at' });
  expect(await weir.run('import', 'a.json', ...config)).toMatchObject({ code: 2 });

  const { stdout } = await weir.run('rejects', 'list');
  expect(stdout).toMatch(/^flows: 4 dead letters\n\nbad-time: 3,.*not-json: 1,.*file:a\.json:\w+:0:4: .*junk/s);
  expect(stdout).not.toContain('\u001b');
  expect(await weir.json('rejects', 'list', '--reason', 'not-json')).toMatchObject({
    total: 1,
    reasons: [{ count: 1, examples: [{ source: 'import', text: '\u001b[2Jjunk' }] }],
  });

  await weir.configure({ format: 'json', time_field: 'at', time_format: 'dd.MM.yyyy HH:mm' });
  expect(await weir.json('rejects', 'replay', '--dry-run', ...config)).toMatchObject({ stored: 3, rejected: 1 });
  expect(await weir.json('rejects', 'replay')).toMatchObject({ stored: 0, rejected: 4 });
  await Promise.all([weir.json('rejects', 'replay', ...config), weir.json('rejects', 'replay', ...config)]);
  expect(await sourcesOf(weir)).toMatchObject([{ source: 'import', read: 4, stored: 3, rejected: 1 }]);
});
