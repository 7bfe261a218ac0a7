import { afterAll, beforeAll, expect, test } from 'vitest';
import { openWorkspace, recentFlows, sample } from '../support/weir.ts';

let weir;
let cleanUp;

beforeAll(async () => {
  weir = await openWorkspace((action) => {
    cleanUp = action;
  });
  await weir.json('import', sample('default.json'));
  const recent = await weir.write('recent.json', recentFlows(2).text);
  await weir.json('import', sample('big-counters.json'), recent, '--dataset', 'other');
  const gaps = [
    { ip_proto: 'udp', bytes: 900 },
    { ip_proto: 6, as_src: 64_500, bytes: 70 },
    { as_src: 64_500, bytes: 20 },
    { ip_proto: 6, bytes: 10 },
  ];
  await weir.json(
    'import',
    await weir.write('gaps.json', gaps.map((it) => `${JSON.stringify(it)}\n`).join('')),
    '--dataset',
    'sparse',
  );
});
afterAll(() => cleanUp());

test('prints a table of the top talkers', async () => {
  expect((await weir.run('top', 'ip_src', '--limit', '2')).stdout.split('\n')).toEqual([
    'ip_src          bytes  records  share',
    '198.51.100.11  23,004       16  15.3%',
    '192.0.2.11     22,432       20  15.0%',
    '',
  ]);
});

test.each([
  ['ip_src,port_dst --limit 1', [{ ip_src: '198.51.100.11', port_dst: 443, bytes: 23_004, records: 16 }]],
  ['event_type --by packets', [{ event_type: 'purge', packets: 600, records: 151 }]],
  ['ip_proto --by records --where ip_proto:tcp', [{ ip_proto: 'tcp', records: 91 }]],
  ['ip_proto --last 1h --dataset other', [{ ip_proto: 'tcp', bytes: 81, records: 2 }]],
])('top %s', async (args, rows) => {
  expect(await weir.json('top', ...args.split(' '))).toEqual(rows);
});

test('records that lack a field have a row of their own, from raw data and from views', async () => {
  for (const step of ['status', 'maintain']) {
    await weir.run(step);
    expect((await weir.run('top', 'as_src', '--dataset', 'sparse')).stdout.split('\n')).toEqual([
      'as_src  bytes  records  share',
      '(none)    910        2  91.0%',
      '64500      90        2   9.0%',
      '',
    ]);
  }
  expect(await weir.json('top', 'ip_proto,as_src', '--dataset', 'sparse', '--limit', '3')).toEqual([
    { ip_proto: 'udp', as_src: null, bytes: 900, records: 1 },
    { ip_proto: 'tcp', as_src: 64_500, bytes: 70, records: 1 },
    { ip_proto: null, as_src: 64_500, bytes: 20, records: 1 },
  ]);
});

test.each([
  ['top', 'ip_proto', '--json'],
  ['export', '-'],
])('%s says that a space in --where is OR, and refuses an unknown field', async (...command) => {
  const run = (where) => weir.run(...command, '--dataset', 'sparse', '--where', where);
  const { code, stdout, stderr } = await run('ip_proto:17 bytes:70');
  expect([code, stdout.match(/udp|tcp/g).sort()]).toEqual([0, ['tcp', 'udp']]);
  expect(stderr).toContain('a space between conditions means OR');
  expect(await run('as_scr:1')).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('Did you mean "as_src"?'),
  });
});

test.each([['top', 'ip_proto'], ['export']])(
  '%s takes a field that flows can have and none has',
  async (...command) => {
    const { code, stdout, stderr } = await weir.run(...command, '--dataset', 'sparse', '--where', 'NOT vlan:5');
    expect([code, stdout]).toEqual([0, expect.stringContaining('udp')]);
    expect(stderr).toContain('no record has had the field vlan');
  },
);

test('keeps big sums digit for digit', async () => {
  const { stdout } = await weir.run('top', 'event_type', '--dataset', 'other');
  expect(stdout).toContain('18,014,402,814,688,253');
});

test.each([
  ['src_ip', 'there is no field "src_ip"; the fields are @timestamp, bytes,'],
  ['src_ip', 'Did you mean "ip_src"?'],
  ['ip_src --by packet', 'Did you mean "packets"?'],
  ['ip_src --by ip_dst', 'no numeric field "ip_dst"'],
  ['ip_src --where port_dst:', 'cannot parse the query'],
  ['ip_proto --where ip_proto:tpc --dataset sparse', 'Did you mean "tcp"?'],
  ['ip_src --dataset nope', 'only flows, other'],
  ['ip_src --data nowhere', 'there is no Weir store'],
])('top %s fails', async (args, words) => {
  const result = await weir.run('top', ...args.split(' '));
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(words) });
});

test('warns that sampled flows sum too low, and status shows the bins', async () => {
  await weir.json('import', sample('netflow9-sampled.json'), '--dataset', 'sampled');
  const top = (...args) => weir.run('top', 'ip_proto', '--dataset', 'sampled', ...args);
  expect((await top()).stderr).toMatch(/^warning: Sampled records were stored unscaled .* scale: true/);
  expect((await top('--by', 'records')).stderr).toBe('');
  expect((await weir.run('status', '--dataset', 'sampled')).stdout).toMatch(/^sampled: .*, resolution 5m\n/);
});
