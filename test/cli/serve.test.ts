import { expect, test } from 'vitest';
import { expectInEveryTier, openWorkspace, recentFlows } from '../support/weir.ts';

test.each([
  [['--topic', 'flows'], '--kafka and --topic go together'],
  [['--kafka', '127.0.0.1:99999', '--topic', 'flows'], 'HOST:PORT'],
  [['--topic', 'two words'], 'A topic name'],
  [['--roles', 'api,boss'], 'api, ingest, worker'],
])('serve %j is refused', async (args, words) => {
  const result = await (await openWorkspace()).run('serve', '--port', '0', ...args);
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(words) });
});

test('a wrong log level is refused with the right ones', async () => {
  const { ended } = (await openWorkspace()).start(['serve', '--port', '0'], { WEIR_LOG_LEVEL: 'loud' });
  expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining('must be one of debug, info') });
});

test('a port that is taken is named', async () => {
  const weir = await openWorkspace();
  const { port } = new URL((await weir.serve()).url);
  const { code, stderr } = await weir.run('serve', '--port', port);
  expect([code, stderr]).toEqual([1, expect.stringContaining(`port ${port}: it is in use`)]);
});

test('every command runs beside a busy server, which neither fails nor miscounts', async () => {
  const weir = await openWorkspace();
  const server = await weir.serve();
  const { text, totals } = recentFlows(100);
  await weir.write('flows.json', text);
  await server.ask('/flows/_ingest', { body: text });

  let copies = 1;
  let busy = true;
  const load = (async () => {
    while (busy) {
      expect((await server.ask('/flows/_ingest', { body: text })).body.stored).toBe(100);
      const atLeast = 100 * ++copies;
      expect((await server.totals()).records).toBeGreaterThanOrEqual(atLeast);
    }
  })();
  const commands = async () => {
    for (const round of [
      ['import flows.json', 'maintain', 'top ip_src'],
      ['maintain', 'maintain', 'verify', 'status'],
    ]) {
      const results = await Promise.all(round.map((command) => weir.run(...command.split(' '))));
      expect(results).toMatchObject(round.map(() => ({ code: 0, stderr: '' })));
    }
  };
  await Promise.all([load, commands().finally(() => (busy = false))]);

  const expected = Object.fromEntries(Object.entries(totals).map(([name, total]) => [name, total * (copies + 1)]));
  expect(await server.totals()).toEqual(expected);
  await expectInEveryTier(server, expected);
  expect((await server.stop()).stderr).not.toMatch(/"level":"(warn|error)"/);
});

test('a look-up file that is missing stops the start, and is named', async () => {
  const weir = await openWorkspace();
  const config = await weir.configure({ enrich: { geoip: ['country.mmdb'] } });
  const { code, stderr } = await weir.run('serve', '--port', '0', ...config);
  expect([code, stderr]).toEqual([1, expect.stringMatching(/country\.mmdb: it does not exist/)]);
});
