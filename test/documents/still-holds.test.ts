import { expect, test } from 'vitest';
import { stillHolds } from '../../documents/commit/still-holds.ts';
import { byteStringsOf } from '../../storage/columns/text-writer.ts';
import { DATASET_STATE_MACHINE } from '../../storage/datasets/change.ts';
import { hashId } from '../../storage/segments/id-bloom.ts';

const { initial } = DATASET_STATE_MACHINE;

/** `ids` stands in for the segment's Bloom filter. */
const raw = (file, ids, more = {}) => ({ file, collection: 'raw', ids, hasGivenIds: ids.length > 0, ...more });
const deleting = (...seqNos) => ({ deleted: { seqNos, since: 0 } });

const worker = {
  async mayHoldAny({ segments, hashes }) {
    const asked = ([first, second]) => hashes.some((hash, at) => hash === first && hashes[at + 1] === second);
    return segments.some(({ ids }) => ids.map(hashId).some(asked));
  },
};

// The revision replaces `a`, which is sequence number 0 of the segment `ab`, and creates `new`, which has an old tombstone.
const REVISION = { removals: [['ab', [0]]], writtenIds: () => byteStringsOf(['a', 'new']) };
const AB = raw('ab', ['a', 'b']);
const C = raw('c', ['c']);
const TOMBSTONE = { version: '1', until: 1000 };

function state({ segments = [AB, C], tombstones = { new: TOMBSTONE }, ...more }) {
  return {
    ...initial,
    rollups: [{ id: 1 }],
    segments: new Map(segments.map((segment) => [segment.file, segment])),
    tombstones: new Map(Object.entries(tombstones)),
    ...more,
  };
}

const byId = (changes) => ({ ...changes, revision: 1 });

test.each([
  ['nothing', {}],
  ['an append of records without ids', { segments: [AB, C, raw('appended', [])], nextSeqNo: 99 }],
  ['a fold of another segment', { segments: [AB, { ...C, foldedThrough: 1 }] }],
  ['a rewrite of another segment', { segments: [AB, raw('rewritten', ['c'])] }],
  ['the expiry of another segment', { segments: [AB] }],
  ['a measurement of its segment', { segments: [{ ...AB, decodedBytes: 100 }, C] }],
  ['a change to the state of a rollup', { rollups: [{ id: 1, missing: [] }] }],
  ['a write of another id', byId({ segments: [AB, C, raw('d', ['d'])] })],
  ['a delete of another row of its segment', byId({ segments: [{ ...AB, ...deleting(1) }, C] })],
  ['a tombstone for another id', byId({ tombstones: { new: TOMBSTONE, d: TOMBSTONE } })],
  ['the expiry of the tombstone of its id', byId({ tombstones: {} })],
])('a revision holds after %s', async (_, changes) => {
  expect(await stillHolds(REVISION, state({}), state(changes), worker)).toBe(true);
});

test.each([
  // It would mark a row in a file that is gone, and the copy of that row would stay.
  ['a rewrite of its segment', { segments: [raw('rewritten', ['a', 'b']), C] }],
  ['the expiry of its segment', { segments: [C] }],
  // The rollup now counts the old row, and the revision has no correction for it.
  ['a fold of its segment', { segments: [{ ...AB, foldedThrough: 1 }, C] }],
  // The row would be subtracted twice.
  ['a delete of its row', byId({ segments: [{ ...AB, ...deleting(0) }, C] })],
  ['a delete of its row among others', byId({ segments: [{ ...AB, ...deleting(0, 1) }, C] })],
  // The id would have two live records.
  ['a write of the id that it creates', byId({ segments: [AB, C, raw('rival', ['new'])] })],
  ['that write among others', byId({ segments: [AB, C, raw('d', ['d']), raw('rival', ['e', 'new'])] })],
  // Its version must follow that of the delete.
  ['a first tombstone for one of its ids', byId({ tombstones: { new: TOMBSTONE, a: TOMBSTONE } })],
  ['a tombstone with a higher version', byId({ tombstones: { new: { ...TOMBSTONE, version: '2' } } })],
  ['a later tombstone with the same version', byId({ tombstones: { new: { ...TOMBSTONE, until: 2000 } } })],
  // Its rows and corrections were encoded for the old settings.
  ['a new rollup', { rollups: [{ id: 1 }, { id: 2 }] }],
  ['a change of policy', { policy: { ...initial.policy, metrics: ['latency'] } }],
  ['a change of mapping', { declaration: { ...initial.declaration, mapping: '{"dynamic":"strict"}' } }],
])('a revision must be planned again after %s', async (_, changes) => {
  expect(await stillHolds(REVISION, state({}), state(changes), worker)).toBe(false);
});

test('one conflict among several removals is enough', async () => {
  const revision = { ...REVISION, removals: [...REVISION.removals, ['c', [2, 3]]] };
  const latest = state(byId({ segments: [AB, { ...C, ...deleting(3) }] }));
  expect(await stillHolds(revision, state({}), latest, worker)).toBe(false);
});
