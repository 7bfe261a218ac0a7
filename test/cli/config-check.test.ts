import { expect, test } from 'vitest';
import { openWorkspace } from '../support/weir.ts';

test('prints the effective settings', async () => {
  const weir = await openWorkspace();
  const config = await weir.configure({ retention: { raw: '3d' } });
  const { code, stdout } = await weir.run('config', 'check', ...config, '--data', '/srv/flows');
  expect(code).toBe(0);
  expect(stdout).toMatch(/^data: \/srv\/flows\n.*raw: 3d\n.*1d: 5y\n/s);
});

test.each([['config check bad.yaml'], ['serve --port 0 --config bad.yaml']])(
  '%s reports every mistake at once, and exits with 1',
  async (command) => {
    const weir = await openWorkspace();
    await weir.write('bad.yaml', 'port: 9200\ndatasets:\n  flows:\n    retension: {}\n    batch: { max_wait: soon }\n');
    const { code, stdout, stderr } = await weir.run(...command.split(' '));
    expect([code, stdout]).toEqual([1, '']);
    expect(stderr.match(/bad\.yaml:\d+/g)).toEqual(['bad.yaml:1', 'bad.yaml:4', 'bad.yaml:5']);
    expect(stderr).toContain('did you mean "retention"?');
  },
);
