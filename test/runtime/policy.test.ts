import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { defaultDataset } from '../../config/defaults.ts';
import { policyWarnings } from '../../runtime/status.ts';
import { DAY } from '../../values/time.ts';
import { eventually, logOf, openWorkspace, recentFlows } from '../support/weir.ts';

const MASK_REMOVED = /weakens privacy \(mask from \/24 and \/48 on .* to none\)/;

/** A store whose flows are masked and kept for 30 days. */
async function maskedStore() {
  const weir = await openWorkspace();
  const config = await weir.configure({ mask: {}, retention: { raw: '30d' } });
  await weir.write('flows.json', recentFlows(3).text);
  await weir.write('other.yaml', 'datasets: { flows: { retention: { raw: 30d } } }');
  expect(await weir.run('import', 'flows.json', ...config)).toMatchObject({ code: 0, stderr: '' });
  return { weir, config, other: ['--config', 'other.yaml'] };
}

test('a node that takes the mask away is in the log of every node, and in the status of those it overrules', async () => {
  const { weir, config, other } = await maskedStore();
  const [masking, unconfigured] = await Promise.all([
    weir.serve(...config, '--roles', 'api'),
    weir.serve('--roles', 'ingest'),
  ]);
  expect(await masking.status()).toMatchObject({ warnings: [], notices: [] });
  const second = await weir.serve(...other, '--roles', 'worker');
  const change = expect.stringMatching(/^a change of policy by .*other\.yaml on .* weakens privacy/);
  const mismatch = expect.stringMatching(/differs from this process's config.*weakens privacy/);
  await eventually(() => expect(logOf(masking, 'warn')).toEqual([change, mismatch]));
  await eventually(() => expect(logOf(unconfigured, 'warn')).toEqual([change]));
  expect(logOf(second, 'warn')).toEqual([change]);
  const dated = expect.stringMatching(MASK_REMOVED);
  const notices = [{ message: expect.stringContaining('mask from /24') }];
  expect(await masking.status()).toMatchObject({ warnings: [dated, mismatch], notices });
  expect(await masking.metric('weir_policy_differs{dataset="flows"}')).toBe(1);
  expect((await weir.json('status')).datasets[0]).toMatchObject({ warnings: [dated], notices });
  expect((await weir.json('status', ...config)).datasets[0].warnings).toEqual([dated, mismatch]);

  expect(await weir.run('maintain', ...config)).toMatchObject({ code: 0, stderr: '' });
  await eventually(() => expect(logOf(masking, 'info').at(-1)).toContain('agrees'));
  expect(logOf(masking, 'info').filter((line) => line.includes('the policy was changed'))).toHaveLength(2);
  expect(logOf(masking, 'warn')).toHaveLength(2);
  expect(await masking.metric('weir_policy_differs')).toBe(0);
  expect((await masking.status()).warnings).toEqual([dated]);
  expect((await second.status()).warnings).toEqual([dated, expect.stringContaining('changes mask from none')]);
});

test.each(['import --again flows.json', 'maintain', 'rejects replay'])(
  '%s warns once of what it weakens',
  async (command) => {
    const { weir, other } = await maskedStore();
    const { code, stderr } = await weir.run(...command.split(' '), ...other);
    expect([code, stderr]).toEqual([
      0,
      expect.stringMatching(/^warning: flows: a change of policy .*weakens privacy.*\n$/),
    ]);
  },
);

test('the library warns through the process', async () => {
  const { weir } = await maskedStore();
  const emitWarning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => emitWarning.mockRestore());
  const { open } = await import(new URL('../../dist/cli/library.js', import.meta.url).href);
  await (await open({ config: join(weir.folder, 'other.yaml') })).close();
  expect(emitWarning.mock.calls).toEqual([[expect.stringMatching(MASK_REMOVED), 'WeirWarning']]);
});

test('config check says what a file would change, and changes nothing', async () => {
  const { weir, config } = await maskedStore();
  await weir.write('new.yaml', 'datasets: { flows: { mask: {}, rollups: { views: { tos: { by: tos } } } }, logs: {} }');
  const files = () => readdir(weir.folder, { recursive: true });
  const before = await files();
  const { code, stderr } = await weir.run('config', 'check', 'new.yaml');
  expect([code, ...stderr.split('\n')]).toEqual([
    0,
    expect.stringMatching(/^flows: this file would change .*raw from 30d to 1d; views removed: links.*extra_views$/),
    expect.stringMatching(/^warning: flows: this file shortens retention/),
    'logs: this dataset would be created',
    '',
  ]);
  expect((await weir.run('config', 'check', ...config)).stderr).toBe('flows: the policy would stay as it is\n');
  const elsewhere = ['config', 'check', 'new.yaml', '--data', 'nowhere'];
  expect(await weir.run(...elsewhere)).toMatchObject({ code: 0, stderr: '' });
  expect(await weir.run(...elsewhere, '--compare')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no Weir store'),
  });
  expect(await files()).toEqual(before);
});

test('a harmful change is a warning for a week', () => {
  const notices = [{ at: 0, message: 'changed', policyChange: 1, warning: 'less is kept' }];
  const state = { notices, policy: defaultDataset().policy };
  expect(policyWarnings(state, undefined, 7 * DAY - 1)).toEqual(['at 1970-01-01T00:00:00.000Z less is kept']);
  expect(policyWarnings(state, undefined, 7 * DAY)).toEqual([]);
});
