import { beforeAll, expect, test } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../values/time.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { openApi } from './in-process.ts';

const HOUR_ONE = { from: START, to: START + HOUR };
let world;
let ask;
const top = (question, url = '') => ask(`POST /_weir/top${url}`, { dataset: 'flows', ...question });

beforeAll(async () => {
  world = await openWorld({ clock: { now: START + HOUR } });
  await world.ingest([
    flow(START, { ip_src: '10.0.0.1', ip_proto: 'tcp', port_dst: 443, host: 'x', bytes: 2n ** 60n + 1n }),
    flow(START, { ip_src: '10.0.0.2', ip_proto: 'udp', port_dst: 53, bytes: 900 }),
    flow(START + 30 * MINUTE, { ip_src: '10.0.0.3', ip_proto: 'udp', port_dst: 123, bytes: 450 }),
  ]);
  ({ ask } = openApi(world));
});

test('a reply has totals, rates and where they came from', async () => {
  const question = { by: ['port_dst'], filter: 'ip_proto:udp', top: 1, from: 'now-1h', step: '30m', peaks: true };
  const [from, to] = [START, START + HOUR].map((time) => new Date(time).toISOString());
  expect((await top(question)).body).toEqual({
    ...{ took: expect.any(Number), metric: 'bytes', rate_unit: 'bit/s', from, to, step_seconds: 1800 },
    times: [START, START + 30 * MINUTE],
    groups: [{ key: [53], records: 1, sum: 900, average: 2, rates: [4, 0], peak: 24, p95: 24 }],
    other: { records: 1, sum: 450, average: 1, rates: [0, 2], peak: 12, p95: 12 },
    total: { records: 2, sum: 1350, average: 3 },
    peak_buckets: [{ from, to, step_seconds: 300, exact: true }],
    weir: { tiers: ['raw'], exact: true, warnings: [] },
  });
});

test('sums keep every digit', async () => {
  expect((await top({ by: ['ip_proto'] })).text).toContain('"key":["tcp"],"records":1,"sum":1152921504606846977');
});

test('"align" starts at the first whole step', async () => {
  const { body } = await top({ from: START - MINUTE, step: '30m', align: true });
  expect(body.times).toEqual([START, START + 30 * MINUTE]);
});

test.each([
  [undefined, 1, []],
  ['or', 2, [expect.stringContaining('means OR')]],
])('with the default operator %s, a space matches %i records', async (default_operator, records, warnings) => {
  const { body } = await top({ filter: 'ip_proto:udp port_dst:53', default_operator });
  expect([body.total.records, body.weir.warnings, body.weir.exact]).toEqual([records, warnings, true]);
});

test("an alias's filter applies", async () => {
  await ask('PUT /flows/_alias/dns', { filter: { term: { port_dst: 53 } } });
  expect((await top({ dataset: 'dns', by: ['ip_src'] })).body.groups).toMatchObject([{ key: ['10.0.0.2'] }]);
});

test.each([
  [{ dataset: undefined }, 'dataset: '],
  [{ tpo: 5 }, '"tpo"'],
  [{ by: 'ip_src' }, 'by: '],
  [{ by: ['ip_scr'] }, 'Did you mean "ip_src"'],
  [{ metric: 'ip_src' }, 'no numeric field "ip_src"'],
  [{ top: 0 }, 'top: '],
  [{ top: '5' }, 'top: '],
  [{ from: 'yesterday' }, 'from: '],
  [{ from: START, to: START }, 'from: must be before'],
  [{ step: '5m' }, 'from: "step" and "peaks" need it'],
  [{ ...HOUR_ONE, step: '0s' }, 'step: '],
  [{ ...HOUR_ONE, align: true }, 'step: "max_points" and "align" need it'],
  [{ ...HOUR_ONE, step: '1ms' }, 'search.max_buckets'],
  [{ from: '1900-01-01', peaks: true }, 'ask for a shorter time or fewer groups'],
  [{ by: ['ip_src'], keys: [['10.0.0.1']], top: 1 }, 'either "keys" or "top"'],
  [{ by: ['ip_src'], keys: [['10.0.0.1', 5]] }, 'keys.0: '],
  [{ by: ['ip_src'], keys: [['x']] }, 'not an IP address'],
])('%j is refused', async (question, words) => {
  const { status, body } = await top(question);
  expect([status, body.error.reason]).toEqual([400, expect.stringContaining(words)]);
});

test.each([
  ['ip_proto:tcp) AND bytes:5', ')'],
  ['ip_proto:tcp AND', ''],
  ['ip_proto:tcp AND -prot:(53 OR 54)', 'prot'],
  ['NOT _exists_:prot', 'prot'],
  ['host:x AND port_dst:https', 'https'],
  ['(port_dst:>=1k)', '>=1k'],
  ['port_dst:(80 OR 70000)', '70000'],
  ['port_dst:(80 http)', 'http'],
  ['port_dst:(80 443)', '80 443'],
  ['port_dst:[9 TO 1]', '[9 TO 1]'],
  ['ip_src:10.1.*', '10.1.*'],
  ['NOT ip_src:"10.1/16"', '"10.1/16"'],
  ['host:/(a/', '/(a/'],
  ['host:x ip_proto=tcp', 'ip_proto=tcp'],
  [
    'port_dst:* port_dst:>=1e3 port_dst:"53" port_dst:5^2 port_dst:(1 OR 2) port_dst:[1 TO *] _exists_:port_dst',
    undefined,
  ],
  ['ip_src:10.0.0.1 ip_src:"2001:DB8::/32" ip_src:10.0.0.0\\/8 ip_src:"::ffff:10.0.0.1" host:"port_dst:x"', undefined],
])('the mistake in %s is at %j', async (filter, marked) => {
  const { status, body } = await top({ filter }, '?errors_in_body=true');
  expect([status, body.status]).toEqual([200, marked === undefined ? undefined : 400]);
  expect(body.error && filter.slice(body.error.position.start, body.error.position.end)).toBe(marked);
});

test('a search gives the position too, and the problem alone', async () => {
  expect((await ask('GET /flows/_search?q=a:1)')).body.error).toMatchObject({
    position: { offset: 3, start: 3, end: 4 },
    problem: 'this parenthesis was never opened',
  });
});

test('an expired field is an error that says from when it is complete, or else a warning', async () => {
  world.clock.now += 3 * DAY;
  await world.maintain();
  const question = { by: ['host'], ...HOUR_ONE };
  const { error } = (await top(question)).body;
  expect(Date.parse(error.complete_from)).toBeGreaterThan(START);
  const { weir } = (await top(question, '?allow_partial_search_results=true')).body;
  expect(weir).toMatchObject({ exact: false, warnings: [error.problem] });
});
