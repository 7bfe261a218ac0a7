import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { get } from 'node:https';
import { expect, test } from 'vitest';
import { describeWith } from '../services/availability.ts';
import { CERTIFICATE_NEEDS, makeCertificates } from '../services/certificates.ts';
import { openWorkspace, untilListening } from '../support/weir.ts';

test('without tokens, Weir does not listen beyond loopback', async () => {
  const { run } = await openWorkspace();
  const { code, stderr } = await run('serve', '--port', '0', '--host', '0.0.0.0');
  expect(code).toBe(1);
  expect(stderr).toMatch(/auth\.tokens.*auth\.allow_anonymous/);
});

describeWith(CERTIFICATE_NEEDS, 'over TLS', () => {
  test('a token from the environment opens the door, and is printed nowhere', async () => {
    const workspace = await openWorkspace();
    const { ca, server } = await makeCertificates(workspace.folder);
    const tokens = [{ name: 'grafana', token: ['$', '{TOKEN}'].join(''), role: 'read' }];
    const config = await workspace.configure({}, { http: { tls: server }, auth: { tokens } });
    const env = { TOKEN: 'open-sesame' };
    const weir = await untilListening(workspace.start(['serve', '--port', '0', ...config], env));

    async function statusWith(token) {
      const options = { ca: await readFile(ca), agent: false, headers: { authorization: `Bearer ${token}` } };
      const [reply] = await once(get(`${weir.url}/flows/_count`, options), 'response');
      return reply.resume().statusCode;
    }
    expect([await statusWith('open-sesame'), await statusWith('sesame-closed')]).toEqual([200, 401]);

    const check = await workspace.start(['config', 'check', ...config], env).ended;
    expect(check).toMatchObject({ code: 0, stdout: expect.stringContaining('grafana') });
    expect(JSON.stringify([check, await weir.stop()])).not.toContain('sesame');
  });
});
