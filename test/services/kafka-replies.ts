// The layouts of the replies that the proxy alters, in the versions that Weir asks for. They are written from
// https://kafka.apache.org/protocol#protocol_messages and share no code with Weir's own reader.

/** A decoded structure. Numbers and ids can be assigned to, which changes the bytes that they were read from. */
export type Fields = { [name: string]: number | string | Fields[] | Buffer };

type Primitive = 'int8' | 'int16' | 'int32' | 'int64' | 'uuid' | 'string' | 'bytes' | 'int32s';
/** A list stands for an array of structures, and false for a field that the version lacks. */
type Layout = { [name: string]: Primitive | [Layout] | false };

const inTopics = (partition: Layout, byId = false): [Layout] => [
  { topic: byId ? 'uuid' : 'string', partitions: [partition] },
];

const REPLIES = {
  Fetch: {
    key: 1,
    flexibleFrom: 12,
    layout: (version: number): Layout => ({
      throttle: 'int32',
      error: 'int16',
      session: 'int32',
      topics: inTopics(
        {
          partition: 'int32',
          error: 'int16',
          highWatermark: 'int64',
          lastStableOffset: 'int64',
          logStartOffset: 'int64',
          aborted: [{ producerId: 'int64', firstOffset: 'int64' }],
          preferredReplica: version >= 11 && 'int32',
          records: 'bytes',
        },
        version >= 13,
      ),
    }),
  },
  ListOffsets: {
    key: 2,
    flexibleFrom: 6,
    layout: (): Layout => ({
      throttle: 'int32',
      topics: inTopics({ partition: 'int32', error: 'int16', timestamp: 'int64', offset: 'int64', epoch: 'int32' }),
    }),
  },
  Metadata: {
    key: 3,
    flexibleFrom: 9,
    layout: (version: number): Layout => ({
      throttle: 'int32',
      brokers: [{ node: 'int32', host: 'string', port: 'int32', rack: 'string' }],
      cluster: 'string',
      controller: 'int32',
      topics: [
        {
          error: 'int16',
          name: 'string',
          id: version >= 10 && 'uuid',
          internal: 'int8',
          partitions: [
            {
              error: 'int16',
              partition: 'int32',
              leader: 'int32',
              epoch: 'int32',
              replicas: 'int32s',
              inSync: 'int32s',
              offline: 'int32s',
            },
          ],
          permissions: version >= 8 && 'int32',
        },
      ],
    }),
  },
  FindCoordinator: {
    key: 10,
    flexibleFrom: 3,
    layout: (): Layout => ({
      throttle: 'int32',
      error: 'int16',
      message: 'string',
      node: 'int32',
      host: 'string',
      port: 'int32',
    }),
  },
  ApiVersions: {
    key: 18,
    flexibleFrom: 3,
    layout: (): Layout => ({ error: 'int16', apis: [{ key: 'int16', minVersion: 'int16', maxVersion: 'int16' }] }),
  },
  OffsetForLeaderEpoch: {
    key: 23,
    flexibleFrom: 4,
    layout: (): Layout => ({
      throttle: 'int32',
      topics: inTopics({ error: 'int16', partition: 'int32', epoch: 'int32', end: 'int64' }),
    }),
  },
};

export type ApiName = keyof typeof REPLIES;

export const API_NAMES = Object.fromEntries(Object.entries(REPLIES).map(([name, { key }]) => [key, name as ApiName]));

const WIDTHS = { int8: 1, int16: 2, int32: 4, int64: 8, uuid: 16 };
const SIZE_AND_CORRELATION_ID = 8;

export function decodeReply(frame: Buffer, api: ApiName, version: number): Fields {
  const flexible = version >= REPLIES[api].flexibleFrom;
  let at = SIZE_AND_CORRELATION_ID;

  function take(size: number): Buffer {
    at += size;
    return frame.subarray(at - size, at);
  }

  function varint(): number {
    const [byte] = take(1);
    return byte < 0x80 ? byte : (byte & 0x7f) + 128 * varint();
  }

  const length = (width: number) => Math.max(0, flexible ? varint() - 1 : take(width).readIntBE(0, width));

  function skipTaggedFields(): void {
    for (let count = flexible ? varint() : 0; count > 0; count--) {
      varint();
      take(varint());
    }
  }

  function structure(layout: Layout): Fields {
    const fields: Fields = {};
    for (const [name, type] of Object.entries(layout)) {
      if (Array.isArray(type)) fields[name] = Array.from({ length: length(4) }, () => element(type[0]));
      else if (type === 'string') fields[name] = take(length(2)).toString();
      else if (type === 'bytes') fields[name] = take(length(4));
      else if (type === 'int32s') fields[name] = take(4 * length(4));
      else if (type) Object.defineProperty(fields, name, accessorsOf(take(WIDTHS[type])));
    }
    return fields;
  }

  function element(layout: Layout): Fields {
    const fields = structure(layout);
    skipTaggedFields();
    return fields;
  }

  skipTaggedFields();
  return structure(REPLIES[api].layout(version));
}

function accessorsOf(bytes: Buffer): PropertyDescriptor {
  if (bytes.length === WIDTHS.uuid) {
    return { get: () => bytes.toString('base64url'), set: (id) => bytes.fill(0).write(id, 'base64url') };
  }
  if (bytes.length === WIDTHS.int64) {
    return { get: () => Number(bytes.readBigInt64BE()), set: (value) => bytes.writeBigInt64BE(BigInt(value)) };
  }
  return { get: () => bytes.readIntBE(0, bytes.length), set: (value) => bytes.writeIntBE(value, 0, bytes.length) };
}
