import { expect, test } from 'vitest';
import { DATASET_STATE_MACHINE } from '../../../storage/datasets/change.ts';
import { dropClosedView, planPolicyChange } from '../../../storage/datasets/policy-change.ts';
import { HOUR, MAX_TIME, MIN_TIME } from '../../../values/time.ts';
import { policyWith } from '../../support/world.ts';

const { initial, apply } = DATASET_STATE_MACHINE;
const viewBy = (by, retention = {}) => policyWith({ views: { view: { by, tiers: ['1h'] } }, retention });

/** A dataset whose view by `a` and `b` has a segment, after its policy has changed. */
function reconfigured(policy, dropped) {
  const configured = apply(initial, planPolicyChange(initial, viewBy(['a', 'b']), 0), 0);
  const state = apply(configured, { add: [{ file: 'old', collection: 1 }], dropped }, 0);
  return apply(state, planPolicyChange(state, policy, 1.5 * HOUR) ?? {}, 0);
}

test.each([
  { name: 'reordered stays', policy: viewBy(['b', 'a']), rollups: [[1, MIN_TIME, MAX_TIME]], files: ['old'] },
  {
    name: 'kept longer stays',
    policy: viewBy(['a', 'b'], { '1h': null }),
    rollups: [[1, MIN_TIME, MAX_TIME]],
    files: ['old'],
  },
  {
    name: 'changed is rebuilt while raw data is whole',
    policy: viewBy(['a']),
    rollups: [[2, MIN_TIME, MAX_TIME]],
    files: [],
  },
  {
    name: 'changed is closed and kept once raw data has expired',
    policy: viewBy(['a']),
    dropped: [['raw', 7]],
    rollups: [
      [1, MIN_TIME, 2 * HOUR],
      [2, 7, MAX_TIME],
    ],
    files: ['old'],
  },
])('a view that is $name', ({ policy, dropped, rollups, files }) => {
  const state = reconfigured(policy, dropped);
  expect(state.rollups.map(({ id, completeFrom, until }) => [id, completeFrom, until])).toEqual(rollups);
  expect([...state.segments.keys()]).toEqual(files);
});

test('the policy in force changes nothing', () => {
  expect(planPolicyChange(reconfigured(viewBy(['a'])), viewBy(['a']), 0)).toBeNull();
});

test('dropping a closed view spares the open one of its name', () => {
  const before = reconfigured(viewBy(['a']), [['raw', 7]]);
  const after = apply(before, dropClosedView(before, 'view'), 0);
  expect(after.rollups.map(({ id }) => id)).toEqual([2]);
  expect([...after.retired.keys()]).toEqual(['old']);
});
