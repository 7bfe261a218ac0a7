import { expect, test } from 'vitest';
import { PartitionCursor } from '../../../pipeline/kafka/partition-cursor.ts';

const at = (generation, identity, next) => ({ generation, identity, next });
const extent = (earliest, end, electedAt = null) => ({ earliest, end, electedAt });
const upTo = (next) => ({ bytes: new Uint8Array(), records: 0, size: 0, next });

test.each([
  { name: 'nothing stored', stored: null, id: 'A', extents: [extent(30, 90)], from: at(0, 'A', 30) },
  { name: 'a broker that gained ids', stored: at(2, '', 50), id: 'A', from: at(2, 'A', 50) },
  { name: 'a broker that lost ids', stored: at(2, 'A', 50), id: '', from: at(2, 'A', 50) },
  { name: 'expiry', extents: [extent(60, 90)], from: at(2, 'A', 60), notice: 'lost 10 offsets' },
  { name: 'expiry twice', extents: [extent(60, 90), extent(70, 90)], from: at(2, 'A', 70), notice: 'lost 20 offsets' },
  { name: 'another id', id: 'B', from: at(3, 'B', 0), notice: 're-created' },
  {
    name: 'another id, already expiring',
    id: 'B',
    extents: [extent(70, 90)],
    from: at(3, 'B', 70),
    notice: 're-created',
  },
  { name: 'a truncation', extents: [extent(0, 40, 35)], from: at(3, 'A', 35), notice: 'was truncated' },
  { name: 'a truncation at an unknown point', extents: [extent(0, 40)], from: at(3, 'A', 40), notice: 'was truncated' },
  { name: 'two truncations', extents: [extent(0, 40), extent(0, 20)], from: at(3, 'A', 20), notice: 'was truncated' },
  { name: 'fewer offsets and no ids', id: '', extents: [extent(5, 40)], from: at(3, 'A', 5), notice: 're-created or' },
])('after $name', ({ stored = at(2, 'A', 50), id = 'A', extents = [], from, notice }) => {
  const cursor = new PartitionCursor({ topic: 'flows', partition: 1 }, stored);
  cursor.identify(id);
  for (const each of extents) cursor.relocate(each);
  expect(cursor.position).toEqual(from);

  const first = cursor.advance(upTo(100));
  expect(first).toMatchObject({
    stream: `kafka:flows:${from.generation}:1`,
    firstOffset: from.next,
    advance: { key: 'kafka:flows:1', from: stored, to: { ...from, next: 100 } },
  });
  expect(first.notice).toEqual(notice && expect.stringContaining(notice));
  expect(cursor.unstoredOffset).toBe(stored?.generation === from.generation ? stored.next : from.next);

  expect(cursor.advance(upTo(100))).toBeNull();
  const second = cursor.advance(upTo(110));
  expect([second.advance.from, second.notice]).toEqual([first.advance.to, undefined]);
});

test('an id that a lagging broker reported leaves no trace unless it was read from', () => {
  const cursor = new PartitionCursor({ topic: 'flows', partition: 1 }, at(2, 'B', 50));
  for (const id of ['B', 'A', 'B']) cursor.identify(id);
  expect(cursor.position).toEqual(at(2, 'B', 50));
  expect(cursor.advance(upTo(50))).toBeNull();
});
