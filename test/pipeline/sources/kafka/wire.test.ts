// The bytes here are worked out from Kafka's protocol guide and its message schemas, not taken from the code.
import { describe, expect, test } from 'vitest';
import { BufferPool } from '../../../../pipeline/buffer-pool.ts';
import {
  decodeReply,
  encodeRequest,
  endOfEpochRequest,
  fetchRequest,
  LOG_END,
  listOffsetsRequest,
  metadataRequest,
} from '../../../../pipeline/sources/kafka/kafkajs/requests.ts';
import { WireReader, WireWriter } from '../../../../pipeline/sources/kafka/kafkajs/wire.ts';

/** Hexadecimal digits, with any spaces, and with comments from `#` to the end of a line. */
const digits = (text) => text.replace(/#.*|\s/g, '');
const bytes = (text) => Buffer.from(digits(text), 'hex');

const [CLASSIC, FLEXIBLE] = [false, true];
const ID = { text: 'AAECAwQFBgcICQoLDA3-_w', hex: '00010203 04050607 08090a0b 0c0dfeff' };
const NO_ID = '00'.repeat(16);
const FLOWS = '666c6f7773';

describe('primitive types', () => {
  test.each([
    ['int8', -1, CLASSIC, 'ff'],
    ['int32', 258, CLASSIC, '00000102'],
    ['int32', -2, FLEXIBLE, 'fffffffe'],
    ['int64', 2n ** 33n + 1n, CLASSIC, '00000002 00000001'],
    ['int64', -2n, CLASSIC, 'ffffffff fffffffe'],
    ['uuid', ID.text, FLEXIBLE, ID.hex],
    ['uuid', '', FLEXIBLE, NO_ID],
    ['string', '', CLASSIC, '0000'],
    ['string', 'é', CLASSIC, '0002 c3a9'],
    ['string', '', FLEXIBLE, '01'], // a compact length is one more than the count
    ['string', 'é', FLEXIBLE, '03 c3a9'],
  ])('%s %s, flexible %s, is %s', (type, value, flexible, hex) => {
    expect(new WireWriter(flexible)[type](value).finish().toString('hex')).toBe(digits(hex));
    expect(new WireReader(bytes(hex), flexible)[type]()).toBe(value);
  });

  test.each([
    [126, '7f'],
    [127, '8001'],
    [299, 'ac02'],
    [16_382, 'ff7f'],
    [16_383, '808001'],
  ])('a compact string of %i bytes starts with the varint %s', (length, varint) => {
    const [text, hex] = ['a'.repeat(length), varint + '61'.repeat(length)];
    expect(new WireWriter(FLEXIBLE).string(text).finish().toString('hex')).toBe(hex);
    expect(new WireReader(bytes(hex), FLEXIBLE).string()).toBe(text);
  });

  test.each([
    [[], CLASSIC, '00000000'],
    [[7, 8], CLASSIC, '00000002 07 08'],
    [[], FLEXIBLE, '01'],
    [[7, 8], FLEXIBLE, '03 07 00 08 00'], // each structure ends in its number of tagged fields
  ])('the array %j, flexible %s, is %s', (items, flexible, hex) => {
    const [out, reader] = [new WireWriter(flexible), new WireReader(bytes(hex), flexible)];
    out.structs(items, (item) => out.int8(item));
    expect(out.finish().toString('hex')).toBe(digits(hex));
    expect(reader.structs(() => reader.int8())).toEqual(items);
  });

  const structs = (reader) => reader.structs(() => reader.int8());

  test.each([
    ['a null string', CLASSIC, 'ffff', (reader) => reader.string(), ''],
    ['a null compact string', FLEXIBLE, '00', (reader) => reader.string(), ''],
    ['null bytes', CLASSIC, 'ffffffff', (reader) => [...reader.bytes()], []],
    ['a null array', CLASSIC, 'ffffffff', structs, []],
    ['a null compact array', FLEXIBLE, '00', structs, []],
    ['unknown tagged fields', FLEXIBLE, '02 07  02  00 01 aa  8001 02 bbcc', structs, [7]],
    ['skipped integers', CLASSIC, '00000002 00000001 00000002', (reader) => reader.skipInt32s(), undefined],
  ])('reading goes on after %s', (_, flexible, hex, read, value) => {
    const reader = new WireReader(bytes(`${hex} 2a`), flexible);
    expect([read(reader), reader.int8()]).toEqual([value, 42]);
  });

  test.each([
    ['int16', CLASSIC, '00'],
    ['int64', CLASSIC, '00000000 000000'],
    ['uuid', FLEXIBLE, '00'.repeat(15)],
    ['string', CLASSIC, '0002 61'],
    ['string', FLEXIBLE, '80'], // inside the varint
    ['bytes', CLASSIC, '7fffffff 00'],
    ['endStruct', FLEXIBLE, '01 00 02 aa'],
  ])('%s, flexible %s, is cut off in %s', (type, flexible, hex) => {
    expect(() => new WireReader(bytes(hex), flexible)[type]()).toThrow('cut off');
  });
});

const PARTITION = { topic: 'flows', partition: 2, leaderEpoch: 7 };
const fetchOf = (topicId) => fetchRequest([{ ...PARTITION, topicId, offset: 300 }], new BufferPool());
const FETCH_LIMITS = `
  ffffffff                    # replica id: a consumer
  000000fa 00010000 01000000  # wait up to 250 ms for 64 KiB, and send at most 16 MiB
  01                          # read committed
  00000000 ffffffff           # no fetch session`;

describe('requests', () => {
  test.each([
    ['Metadata', 3, 7, metadataRequest(['flows']), `00000001 0005 ${FLOWS}  00 # create no topic`],
    [
      'Metadata',
      3,
      10,
      metadataRequest(['flows']),
      `00                         # the header's tagged fields
       02 ${NO_ID} 06 ${FLOWS} 00 # one topic, by name
       00 00 00                   # create no topic, and list no permissions of the cluster or of topics
       00`,
    ],
    [
      'Fetch',
      1,
      10,
      fetchOf(''),
      `${FETCH_LIMITS}
       00000001 0005 ${FLOWS} 00000001
       00000002 00000007 000000000000012c # partition, current leader epoch, offset
       ffffffffffffffff 00200000          # log start offset, at most 2 MiB
       00000000                           # no topic to forget`,
    ],
    [
      'Fetch',
      1,
      13,
      fetchOf(ID.text),
      `00 ${FETCH_LIMITS}
       02 ${ID.hex} 02
       00000002 00000007 000000000000012c # partition, current leader epoch, offset
       ffffffff ffffffffffffffff 00200000 # last fetched epoch, log start offset, at most 2 MiB
       00 00                              # the ends of the partition and of the topic
       01 01 00                           # no topic to forget, no rack`,
    ],
    [
      'ListOffsets',
      2,
      5,
      listOffsetsRequest(PARTITION, LOG_END.earliest),
      `ffffffff 00  00000001 0005 ${FLOWS} 00000001  00000002 00000007 fffffffffffffffe`,
    ],
    [
      'ListOffsets',
      2,
      4,
      listOffsetsRequest(PARTITION, LOG_END.latest),
      `ffffffff 00  00000001 0005 ${FLOWS} 00000001  00000002 00000007 ffffffffffffffff`,
    ],
    [
      'OffsetForLeaderEpoch',
      23,
      3,
      endOfEpochRequest(PARTITION, 5),
      `ffffffff  00000001 0005 ${FLOWS} 00000001  00000002 00000007 00000005`,
    ],
  ])('%s (key %i), version %i', (name, key, version, request, hex) => {
    expect(request).toMatchObject({ name, key, versions: expect.arrayContaining([version]) });
    expect(encodeRequest(request, version).toString('hex')).toBe(digits(hex));
  });

  test('a topic without an id is never fetched by id', () => {
    expect(fetchOf('').versions).toEqual([10]);
  });
});

const THROTTLE = '00000000';
const failure = (kind, text) => expect.objectContaining({ kind, message: expect.stringContaining(text) });
const LEADERS = [null, { address: 'b1:9092', epoch: 7 }];
const FETCHED = { batches: Uint8Array.of(0xab, 0xcd), end: 500, earliest: 100 };
const OFFSETS = '00000000000001f4 0000000000000190 0000000000000064 # high watermark, last stable, log start\n';
const fetchReply = (partition, error) =>
  `${THROTTLE} 0000 00000000  00000001 0005 ${FLOWS} 00000001 ${partition} ${error} ${OFFSETS} ffffffff 00000002 abcd`;
const onePartition = (hex) => `${THROTTLE} 00000001 0005 ${FLOWS} 00000001 ${hex}`;
const offsetReply = (error, timestamp, offset) => onePartition(`00000002 ${error} ${timestamp} ${offset} 00000007`);
const [NONE, AT_999, AT_1000, OFFSET_300] = [
  'f'.repeat(16),
  '00000000000003e7',
  '00000000000003e8',
  '000000000000012c',
];

const REPLIES = [
  {
    name: 'Metadata 7',
    request: metadataRequest(['flows']),
    version: 7,
    hex: `${THROTTLE}
      00000001 00000001 0002 6231 00002384 ffff # broker 1 at b1:9092, in no rack
      0001 63 00000001                          # cluster id, controller
      00000001 0000 0005 ${FLOWS} 00 00000002   # one topic, not internal, with two partitions
      0000 00000001 00000001 00000007  00000001 00000001  00000001 00000001  00000000 # partition 1: leader 1, epoch 7
      0005 00000000 ffffffff 00000003  00000001 00000002  00000000  00000001 00000002 # partition 0: no leader`,
    reply: { brokers: ['b1:9092'], topics: [{ name: 'flows', id: '', leaders: LEADERS, error: null }] },
  },
  {
    name: 'Metadata 10, with a topic that does not exist and one that is left out',
    request: metadataRequest(['x', 'flows', 'y']),
    version: 10,
    hex: `00 ${THROTTLE}
      02 00000001 03 6231 00002384 00 00
      02 63 00000001
      03 0000 06 ${FLOWS} ${ID.hex} 00 03
        0005 00000000 ffffffff 00000003  02 00000002  01  02 00000002  00
        0000 00000001 00000001 00000007  02 00000001  02 00000001  01  00
        80000000 00                       # permissions
      0003 02 78 ${NO_ID} 00 01 80000000 00`,
    unread: '80000000 00',
    reply: {
      brokers: ['b1:9092'],
      topics: [
        { name: 'x', id: '', leaders: [], error: failure('no-such-topic', 'UNKNOWN_TOPIC_OR_PARTITION') },
        { name: 'flows', id: ID.text, leaders: LEADERS, error: null },
        { name: 'y', id: '', leaders: [], error: failure('moving', 'left it out') },
      ],
    },
  },
  {
    name: 'Fetch 10',
    request: fetchOf(''),
    version: 10,
    hex: fetchReply('00000002', '0000'),
    reply: [{ ...FETCHED, byId: false, aborted: [] }],
  },
  {
    name: 'Fetch 10, out of range',
    request: fetchOf(''),
    version: 10,
    hex: fetchReply('00000002', '0001'),
    reply: [failure('out-of-range', 'OFFSET_OUT_OF_RANGE')],
  },
  {
    name: 'Fetch 10, for another partition',
    request: fetchOf(''),
    version: 10,
    hex: fetchReply('00000003', '0000'),
    reply: [failure('moving', 'holds it back')],
  },
  {
    name: 'Fetch 13, with an aborted transaction and a tagged field',
    request: fetchOf(ID.text),
    version: 13,
    hex: `00 ${THROTTLE} 0000 00000000
      02 ${ID.hex} 02 00000002 0000 ${OFFSETS}
      02 0020000000000001 000000000000012d 00 # producer 2^53 + 1 aborted from offset 301
      ffffffff 03 abcd                        # no preferred replica; the batches
      01 01 09 00000001 00000007 00           # tag 1: the current leader
      00`,
    unread: '00',
    reply: [{ ...FETCHED, byId: true, aborted: [{ producerId: 2n ** 53n + 1n, firstOffset: 301 }] }],
  },
  ...[
    ['an end of the log', LOG_END.latest, offsetReply('0000', NONE, OFFSET_300), 300],
    ['a message at the time', 1000, offsetReply('0000', AT_1000, OFFSET_300), 300],
    ['a message before the time', 1000, offsetReply('0000', AT_999, OFFSET_300), null],
    ['no offset', LOG_END.earliest, offsetReply('0000', NONE, NONE), null],
  ].map(([name, timestamp, hex, reply]) => ({
    ...{ name: `ListOffsets, ${name}`, version: 5, hex, reply },
    request: listOffsetsRequest(PARTITION, timestamp),
  })),
  ...[
    ['an earlier epoch', `00000004 ${OFFSET_300}`, [4, 300]],
    ['a later epoch', `00000006 ${OFFSET_300}`, null],
    ['no epoch', `ffffffff ${NONE}`, null],
  ].map(([name, hex, reply]) => ({
    ...{ name: `OffsetForLeaderEpoch, ${name}`, version: 3, hex: onePartition(`0000 00000002 ${hex}`), reply },
    request: endOfEpochRequest(PARTITION, 5),
  })),
];

describe('replies', () => {
  // `unread` is the end of a reply that holds nothing which Weir needs.
  test.each(REPLIES)('$name', ({ request, version, hex, unread = '', reply }) => {
    expect(decodeReply(request, version, bytes(`${hex}\n${unread}`))).toEqual(reply);
  });

  test.each(REPLIES)('$name, cut off anywhere, is refused', ({ request, version, hex }) => {
    const whole = bytes(hex);
    for (let length = 0; length < whole.length; length++) {
      expect(() => decodeReply(request, version, whole.subarray(0, length))).toThrow('cut off');
    }
  });

  const latest = listOffsetsRequest(PARTITION, LOG_END.latest);

  test.each([
    ['FETCH_SESSION_TOPIC_ID_ERROR', 'moving', fetchOf(ID.text), 13, `00 ${THROTTLE} 006a 00000000 01 00`],
    ['NOT_LEADER_OR_FOLLOWER', 'moving', latest, 5, offsetReply('0006', NONE, NONE)],
    ['TOPIC_AUTHORIZATION_FAILED', 'refused', latest, 5, offsetReply('001d', NONE, NONE)],
    ['error 9999', 'other', latest, 5, offsetReply('270f', NONE, NONE)],
    ['left it out', 'moving', latest, 5, `${THROTTLE} 00000000`],
    [
      'FENCED_LEADER_EPOCH',
      'moving',
      endOfEpochRequest(PARTITION, 5),
      3,
      onePartition(`004a 00000002 ffffffff ${NONE}`),
    ],
  ])('"%s" fails the request as %s', (text, kind, request, version, hex) => {
    expect(() => decodeReply(request, version, bytes(hex))).toThrow(failure(kind, text));
  });
});
