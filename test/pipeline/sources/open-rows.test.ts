import { expect, test } from 'vitest';
import { DAY, HOUR, SECOND } from '../../../values/time.ts';
import { policyWith } from '../../support/world.ts';
import { csvOf, openSpool } from './spool.ts';

const NFDUMP = 'firstSeen,srcAddr,dstAddr,inBytes,outBytes\n';

async function totalsByTier({ world }) {
  const body = { size: 0, aggs: { bytes: { sum: { field: 'bytes' } } } };
  const replies = await Promise.all(['raw', '5m', '1h', '1d'].map((tier) => world.search(body, { tier })));
  return replies.map(({ hits, aggregations }) => [hits.total.value, aggregations.bytes.value]);
}

test.each([
  ['LF', '\n'],
  ['CRLF', '\r\n'],
])('with %s, a last row that grows takes the place of its first half in every tier', async (_name, lineEnd) => {
  const spool = await openSpool();
  const text = csvOf(1, 7000, 5).replaceAll('\n', lineEnd);
  const cut = text.indexOf('7000') + 1;
  spool.write('a.csv', text.slice(0, cut));
  expect(await spool.import()).toMatchObject({ tally: { stored: 2, rejected: 0 }, openRows: [{ line: 3 }] });
  const [, { _id }] = await spool.hits();
  await spool.world.maintain();

  spool.write('b.csv', text.slice(0, cut + 1));
  expect(await spool.import('b.csv')).toMatchObject({ openRows: [{ line: 3 }], completedRows: [{ line: 3 }] });
  spool.write('b.csv', text);
  expect(await spool.import('b.csv')).toMatchObject({ openRows: [], completedRows: [{ line: 3 }] });
  expect((await spool.import()).tally.read).toBe(0);
  await spool.world.maintain();
  expect(await spool.stored()).toEqual([1, 5, 7000]);
  expect((await spool.hits())[2]._id).toBe(_id);
  expect(await totalsByTier(spool)).toEqual(Array(4).fill([3, 7006]));
});

test('a last row that only gains its line end is left as it is', async () => {
  const spool = await openSpool();
  spool.write('a.csv', csvOf(70).trimEnd());
  await spool.import();
  spool.write('a.csv', csvOf(70, 5));
  expect(await spool.import()).toMatchObject({ tally: { read: 1, stored: 1 }, completedRows: [] });
  expect(await spool.stored()).toEqual([5, 70]);
});

test('both directions of a row are replaced', async () => {
  const spool = await openSpool();
  spool.write('a.csv', `${NFDUMP}${spool.world.clock.now},192.0.2.1,192.0.2.2,5,7`);
  await spool.import();
  spool.append('a.csv', '00\n');
  await spool.import();
  expect(await spool.stored()).toEqual([5, 700]);
});

test('a row whose first half has left raw data is rejected, so that the rollups do not get both', async () => {
  const spool = await openSpool({ policy: policyWith({ retention: { raw: HOUR, grace: HOUR } }) });
  spool.write('a.csv', csvOf(70).trimEnd());
  await spool.import();
  spool.world.clock.now += 2 * DAY;
  await spool.world.maintain();
  spool.append('a.csv', '00\n');
  expect(await spool.import()).toMatchObject({
    tally: { stored: 0, rejected: 1 },
    examples: [{ detail: expect.stringContaining('while it was cut off') }],
  });
  expect((await totalsByTier(spool)).at(-1)).toEqual([1, 70]);
});

test.each([
  ['pmacct', csvOf(1, 70).trimEnd()],
  ['nfdump', `${NFDUMP}1772323200,192.0.2.1,192.0.2.2,1,0\n1772323200,192.0.2.1,192.0.2.2,0,70`],
])("a watched folder waits for the end of %s's last row, and rejects rows above the header", async (_name, text) => {
  const spool = await openSpool();
  const watcher = spool.watcher();
  const settle = async () => {
    for (let scans = 0; scans < 2; scans++, spool.world.clock.now += 20 * SECOND) await watcher.poll();
  };
  spool.write('a.csv', `192.0.2.9,1,9\n${text}`);
  await settle();
  expect(await spool.stored()).toEqual([1]);
  spool.append('a.csv', '00\n');
  await settle();
  expect(await spool.stored()).toEqual([1, 7000]);
  expect([...(await spool.world.dataset.snapshot()).tallies.values()]).toMatchObject([{ read: 3, rejected: 1 }]);
});
