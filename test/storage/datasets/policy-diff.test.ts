import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { assembleSettings } from '../../../config/file/assemble.ts';
import { fileSchema } from '../../../config/file/schema.ts';
import { DATASET_STATE_MACHINE } from '../../../storage/datasets/change.ts';
import { planPolicyChange, planPolicyChangeWithNotice } from '../../../storage/datasets/policy-change.ts';
import { comparePolicies } from '../../../storage/datasets/policy-diff.ts';

const { initial, apply, save, restore } = DATASET_STATE_MACHINE;
const [PRIVACY, RETENTION] = ['weakens privacy', 'shortens retention'];

/** The policy of a dataset with these keys in its config file. */
function policyOf(keys) {
  const tree = parse(`datasets: { flows: { ${keys} } }`, { schema: 'failsafe' });
  return assembleSettings(fileSchema.parse(tree), '/etc/weir.yaml').datasets.flows.policy;
}

const created = (keys) => apply(initial, planPolicyChange(initial, policyOf(keys), 0), 0);
const changed = (state, keys) => apply(state, planPolicyChangeWithNotice(state, policyOf(keys), 0), 0);
const view = (keys) => `rollups: { views: { v: { ${keys} } } }`;

// Each row is tried both ways: the way back is a change too, and does no harm.
test.each([
  ['mask: { fields: ip_src }', '', 'mask from /24 and /48 on [ip_src] to none', PRIVACY],
  ['mask: {}', 'mask: { ipv4: 25 }', 'mask.ipv4 from 24 to 25', PRIVACY],
  ['mask: { ipv6: 0 }', 'mask: {}', 'mask.ipv6 from 0 to 48', PRIVACY],
  ['mask: { fields: [a, b] }', 'mask: { fields: [a] }', 'mask.fields from [a, b] to [a]', PRIVACY],
  ['drop: [a]', '', 'drop from [a] to []', PRIVACY],
  ['drop: [user]', 'drop: [user.name]', 'drop from [user] to [user.name]', PRIVACY],
  ['retention: { raw: 30d }', '', 'retention.raw from 30d to 1d', RETENTION],
  ['retention: { raw: forever }', 'retention: { raw: 9y }', 'retention.raw from forever to 9y', RETENTION],
  ['', 'retention: { 5m: 1h }', 'retention.5m from 1d to 1h for links, networks, services, customers', RETENTION],
  [view('by: [], retention: { 1d: forever }'), view('by: []'), 'retention.1d from forever to 5y for v', RETENTION],
  ['', 'retention: { grace: 0 }', 'retention.grace from 1d to 0s', RETENTION],
  ['', 'retention: { max_disk: 1TB }', 'retention.max_disk from no limit to 1TB', RETENTION],
  ['retention: { archive: old }', '', 'retention.archive from /etc/old to none', RETENTION],
  ['', 'rejects: { retention: 1d }', 'rejects.retention from 30d to 1d', RETENTION],
  ['', 'rejects: { max_disk: 1MB }', 'rejects.max_disk from 1GB to 1MB', RETENTION],
  ['', 'rollups: { metrics: bytes }', 'rollups.metrics from [bytes, packets, flows] to [bytes]', RETENTION],
  [view('by: []'), view('by: [], tiers: 1h'), 'rollups.views.v.tiers from [5m, 1h, 1d] to [1h]', RETENTION],
  [view('by: [a, b]'), view('by: [b]'), 'rollups.views.v.by from [a, b] to [b]', RETENTION],
  [view('by: []'), 'rollups: { views: {} }', 'views removed: v', RETENTION],
  ['', 'timezone: Asia/Tokyo', 'timezone from UTC to Asia/Tokyo', undefined],
  ['', 'spread: true', 'spread from false to true', undefined],
  ['', 'sampling: { scale: on }', 'sampling.scale from false to true', undefined],
  ['format: json', 'format: json, id_field: id', 'id_field from none to id', undefined],
  ['retention: { archive: /a }', 'retention: { archive: /b }', 'retention.archive from /a to /b', undefined],
  ['', 'enrich: { networks: { "2001:DB8::/32": Acme } }', 'enrich.networks changed for 2001:DB8::/32', undefined],
  ['', 'enrich: { as_names: { AS64500: Acme } }', 'enrich.as_names changed for 64500', undefined],
  ['', 'enrich: { classify: [{ name: a, speed: 1G }] }', 'enrich.classify changed for rule 1', undefined],
])('from {%s} to {%s}: %s', (before, after, text, harm) => {
  const [from, to] = [before, after].map(policyOf);
  expect(comparePolicies(from, to).map((change) => [change.text, change.harm])).toEqual([[text, harm]]);
  expect(comparePolicies(to, from).map((change) => change.harm)).toEqual([undefined]);
});

test('a masked field that is dropped instead does no harm, and the other way round it does', () => {
  const [masked, dropped] = ['mask: { fields: ip_src }', 'drop: ip_src'].map(policyOf);
  expect(comparePolicies(masked, dropped).map(({ harm }) => harm)).toEqual([undefined, undefined]);
  expect(comparePolicies(dropped, masked).map(({ harm }) => harm)).toEqual([undefined, PRIVACY]);
});

test.each([
  ['drop: [a, b], mask: { fields: [c, d] }', 'drop: [b, a], mask: { fields: [d, c] }'],
  [view('by: [a, b]'), view('by: [b, a]')],
  ['', 'drop: [], enrich: {}, sampling: {}, rollups: { metrics: [flows, packets, bytes] }'],
])('{%s} and {%s} differ only in spelling, which gives no notice', (before, after) => {
  expect(changed(created(before), after).notices).toEqual([]);
});

test('a key that a stored policy lacks counts as its default, and one that is new is noticed', () => {
  const policy = policyOf('');
  const { rejects: _, ...older } = policy;
  expect(comparePolicies(older, policy)).toEqual([]);
  expect(comparePolicies(policy, { ...policy, input: { ...policy.input, newKey: 7, unused: false } })).toEqual([
    { text: 'new_key from none to 7' },
  ]);
});

test('a login in an address stays out of the notice', () => {
  const { notices } = changed(created('retention: { archive: "s3://id:hunter/2@bucket/a?key=hunter2" }'), '');
  expect(notices[0].warning).toContain('s3://********@bucket/a?******** to none');
  expect(JSON.stringify(notices)).not.toContain('hunter');
});

test('one view in place of the defaults gives one notice, which names them and says how to keep them', () => {
  const [notice, ...others] = changed(created(''), view('by: [tos]')).notices;
  expect(others).toEqual([]);
  expect(notice.message).toContain(
    'views removed: links, networks, services, sources, destinations, peering, customers; views added: v',
  );
  expect(notice.message).toMatch(/Rollups dropped.*: links \(5m, 1h, 1d\), .*customers \(5m, 1h, 1d\)\./);
  expect(notice.warning).toMatch(/shortens retention \(views removed: links.*use rollups\.extra_views$/);
});

test.each([
  { loss: 'expired', change: { dropped: [['raw', 7]] } },
  { loss: 'been lost to damage', change: { rawGaps: [{ start: 0, end: 7 }] } },
])('once raw data has $loss, a tier that goes keeps its history, and the notice says so', ({ change }) => {
  const before = apply(created(view('by: []')), { add: [{ file: 'old', collection: 1 }], ...change }, 0);
  const after = changed(before, view('by: [], tiers: 1d'));
  expect([...after.segments.keys()]).toEqual(['old']);
  expect(after.notices[0].message).toMatch(/Rollups dropped.*: v \(1h\)\. Rollups closed.*: v \(5m\)$/);
});

test('neither other notices nor harmless changes crowd out a warning, and it crowds out none of them', () => {
  let state = changed(apply(created('mask: {}'), { notices: ['first'] }, 0), '');
  for (let days = 2; days < 30; days++) state = changed(state, `retention: { raw: ${days}d }`);
  expect(state.notices[0].message).toBe('first');
  state = apply(state, { notices: Array(50).fill('later') }, 0);
  const { notices } = restore(JSON.parse(JSON.stringify(save(state))));
  expect(notices).toHaveLength(1 + 20 + 20);
  expect(notices[0]).toMatchObject({ policyChange: 1, warning: expect.stringContaining(PRIVACY) });
  expect(notices[20].policyChange).toBe(29);
});
