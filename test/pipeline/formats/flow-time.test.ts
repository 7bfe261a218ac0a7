import { expect, test } from 'vitest';
import { printJson } from '../../../values/json.ts';
import { openWorld } from '../../support/world.ts';
import { decode, linesChunk, sourcesOf } from '../decode/decoding.ts';

const RECEIVED = '2026-03-01T00:00:00.000Z';
const END = '2026-02-28T23:59:00.000Z';
const NANOSECONDS = 1772323200000000000n;

/** Three times, so that the tuned scanner reads it too. */
function read(record, options = {}) {
  const { records, outcomes } = decode([linesChunk(`${printJson(record)}\n`.repeat(3))], options);
  const [{ tally, examples }] = outcomes;
  return [...new Set(sourcesOf(records).map((row) => row['@timestamp'])), tally.retimed ?? examples[0]?.reason];
}

const pmacct = (start, more = {}) => ({ timestamp_start: start, timestamp_arrival: RECEIVED, bytes: 1, ...more });
const goflow2 = (start) => ({ time_flow_start_ns: start, time_flow_end_ns: start, time_received_ns: NANOSECONDS });

test.each([
  ['in 2128', goflow2(5008454549000000000n), RECEIVED],
  ['three days after 1970', goflow2(259200000000000), RECEIVED],
  ['an hour after 1970', goflow2(3600000000000), RECEIVED],
  ['an unsigned -1', goflow2(2n ** 64n - 1n), RECEIVED],
  ['negative', goflow2(-5), RECEIVED],
  ['in seconds of uptime', { TimeFlowStart: 259200, TimeReceived: 1772323200 }, RECEIVED],
  ["a router's default", pmacct('2002-03-01 00:10:00'), RECEIVED],
  ['a week after it was received', pmacct('2026-03-08 00:00:00'), RECEIVED],
  ['one wrap of the uptime before its end', pmacct('2026-01-10 07:00:00', { timestamp_end: END }), END],
  ['in a bin of 1970', pmacct('1970-01-20 00:01:00', { stamp_inserted: '1970-01-20 00:00:00' }), RECEIVED],
  ['in 1970 from nfdump', { src4_addr: '192.0.2.1', first: '1970-01-04T00:00:00.000', received: RECEIVED }, RECEIVED],
  ['in 2106 from nProbe', { IN_PKTS: 1, FIRST_SWITCHED: 4294967295, LAST_SWITCHED: 1772323140 }, END],
  ['in 1970 from AWS', { srcaddr: '192.0.2.1', bytes: 1, start: 259200, end: 1772323140 }, END],
  [
    'in 2128 from Suricata, once for both directions',
    {
      timestamp: RECEIVED,
      event_type: 'flow',
      flow_id: 1,
      flow: { bytes_toserver: 1, bytes_toclient: 1, start: '2128-01-01T00:00:00Z' },
    },
    RECEIVED,
  ],
])('a start %s gives way to the next usable time, and is counted', (_name, record, time) => {
  expect(read(record)).toEqual([time, 3]);
  expect(read(record, { tuned: false, formatOptions: { metrics: [], expires: false } })).toEqual([time, 3]);
});

test.each([
  ['a flow of three weeks', pmacct('2026-02-07 00:00:00', { timestamp_end: END }), '2026-02-07T00:00:00.000Z'],
  ['a capture that is played back', pmacct('2024-05-01 00:00:00'), '2024-05-01T00:00:00.000Z'],
  ['a good start beside a bad end', { timestamp_start: END, timestamp_end: '2002-03-01 00:00:00' }, END],
  ['a stated @timestamp', pmacct(END, { '@timestamp': '2002-03-01T00:00:00Z' }), '2002-03-01T00:00:00.000Z'],
  [
    'an old capture that nfpcapd has just read',
    { src4_addr: '192.0.2.1', first: '2011-08-10T09:00:00.000', received: RECEIVED },
    '2011-08-10T09:00:00.000Z',
  ],
])('%s keeps its time', (_name, record, time) => expect(read(record)).toEqual([time, undefined]));

test.each([
  [{ timestamp_start: '2128-01-01 00:00:00', timestamp_end: '1970-01-04 00:00:00' }, 'future-time'],
  [{ time_flow_start_ns: 259200000000000 }, 'bad-time'],
  [pmacct('yesterday'), 'bad-time'],
])('%o has no usable time to go by', (record, reason) => expect(read(record)).toEqual([reason]));

test('a write by id chooses the same time', async () => {
  const world = await openWorld();
  const source = printJson(pmacct('2128-01-01 00:00:00'));
  await world.records.write(world.dataset, [{ action: 'index', id: 'a', source }]);
  expect((await world.search({})).hits.hits).toMatchObject([{ _source: { '@timestamp': RECEIVED } }]);
});
