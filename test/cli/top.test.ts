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

test('keeps big sums digit for digit', async () => {
  const { stdout } = await weir.run('top', 'event_type', '--dataset', 'other');
  expect(stdout).toContain('18,014,402,814,688,253');
});

test.each([
  ['src_ip', 'there is no field "src_ip"; the fields are @timestamp, bytes,'],
  ['ip_src --by ip_dst', 'no numeric field "ip_dst"'],
  ['ip_src --where port_dst:', 'cannot parse the query'],
  ['ip_src --dataset nope', 'only flows, other'],
  ['ip_src --data nowhere', 'there is no Weir store'],
])('top %s fails', async (args, words) => {
  const result = await weir.run('top', ...args.split(' '));
  expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining(words) });
});
