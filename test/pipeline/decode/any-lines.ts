import fc from 'fast-check';

const quoted = (texts) => texts.map((text) => JSON.stringify(text));
const mostly = (usual, rare, weight) => fc.oneof({ arbitrary: usual, weight }, rare);

const integers = fc.stringMatching(/^(0|[1-9][0-9]{0,14})$/);
const times = quoted(fc.constantFrom('2026-03-27 11:55:00', '2026-03-27T11:00:00+05:30', '1774612800.5', '0.000000'));

/** The values that each key usually has, as JSON text. */
const USUAL = {
  event_type: fc.constant('"purge"'),
  ip_src: quoted(fc.oneof(fc.ipV4(), fc.ipV6(), fc.constant(''))),
  ip_proto: fc.constantFrom('"tcp"', '"UDP"', '"6"', '17', '253'),
  port_src: fc.nat(65_535).map(String),
  port_dst: fc.nat(65_535).map(String),
  bytes: integers,
  tcp_flags: fc.constantFrom('"24"', '2'),
  lat_ip_src: fc.constantFrom('52.5', '-13', '0', '"1.5"', '-0.0'),
  stamp_inserted: times,
  timestamp_start: times,
  label: quoted(fc.string({ unit: fc.constantFrom(...'ab,:{} é流😀') })),
  größe: integers,
  ratio: fc.constantFrom('0.5', '1e-3', '2'),
  ['__proto__']: fc.constantFrom('true', 'false', 'null'),
};

const GOFLOW2 = {
  src_addr: USUAL.ip_src,
  SrcAddr: USUAL.ip_src,
  src_net: fc.constantFrom('"10.0.0.0/8"', '"2001:db8::/32"', '"invalid Prefix"', '24'),
  mask_src: integers,
  time_flow_start_ns: fc.oneof(fc.stringMatching(/^17[0-6][0-9]{16}$/), fc.constant('0')),
  TimeReceived: fc.constantFrom('1774612800', '0'),
  etype: fc.constantFrom('"IPv4"', '2048'),
  proto: fc.constantFrom('"TCP"', '58'),
  as_path: fc.constantFrom('[]', '[64496,64500]'),
  layer_stack: fc.constantFrom('["Ethernet","IPv4"]', '["]"]'),
  Bytes: integers,
  bytes: integers,
};

const DOCUMENTS = {
  id: fc.oneof(integers, quoted(fc.constantFrom('a', 'b'))),
  at: fc.constantFrom('1774612800', '1774612801', '"2026-03-27T11:00:00+05:30"'),
  '@timestamp': quoted(fc.constantFrom('2026-03-27T11:00:00Z', '2026-03-27T11:00:01Z', '2026-03-27T11:00:00.000Z')),
  client: USUAL.ip_src,
  size: fc.constantFrom('"5120"', '"12"', '7', '"007"'),
  note: USUAL.label,
  status: integers,
  tags: fc.constantFrom('[]', '["a"]', 'null'),
};

const ODD = fc.constantFrom(
  ...String.raw`null true -0 -1 007 1.0 1. 1e3 1E400 +1 0x10 NaN 4294967296 1234567890123456 9007199254740993
    9223372036854775807 9223372036854775808 "" "12" "1.2.3" "\u0031.2.3.4" "a\"b" "a\\" "\n" "\ud800" "\x" "open
    "purge_init" "2099-01-01T00:00:00Z" "2026-02-30T00:00:00Z" [] [1] ["ACK"] {} {"a":1} 1,"bytes":2`.split(/\s+/),
  '',
  '"\t"',
);

const SPACINGS = [
  { open: '{', colon: ': ', comma: ', ', close: '}' },
  { open: '{', colon: ':', comma: ',', close: '}' },
  { open: ' { ', colon: ' :\t', comma: ' , ', close: ' } ' },
];

/** Lines from one collector. They all have the first key. */
const anyLayout = (usual) =>
  fc
    .tuple(
      fc
        .shuffledSubarray(Object.keys(usual).slice(1), { maxLength: 6 })
        .map((keys) => [Object.keys(usual)[0], ...keys]),
      fc.constantFrom(...SPACINGS),
    )
    .map(([keys, { open, colon, comma, close }]) =>
      fc
        .tuple(...keys.map((key) => mostly(usual[key], ODD, 20).map((value) => `"${key}"${colon}${value}`)))
        .map((members) => open + members.join(comma) + close),
    );

/** Replaces, inserts or removes a byte. */
const anyMutation = fc
  .tuple(fc.nat(), fc.nat(1), fc.subarray([...Buffer.from('"\\,}9 \r\n\0'), 0xc3, 0xff], { maxLength: 1 }))
  .map(([place, removed, inserted]) => (line) => {
    const at = place % (line.length + 1);
    return Buffer.concat([line.subarray(0, at), Buffer.from(inserted), line.subarray(at + removed)]);
  });
const unchanged = fc.constant((line) => line);

/** The bytes of lines from a few collectors in turn, each with its line feed. Most are good. */
const linesOf = (usual) =>
  fc.array(anyLayout(usual), { minLength: 1, maxLength: 3 }).chain((layouts) => {
    const text = mostly(fc.oneof(...layouts), fc.constantFrom('', ' ', '{}', '{"event_type": "purge_init"}'), 30);
    const line = fc
      .tuple(text, mostly(unchanged, anyMutation, 10), fc.constantFrom('\n', '\n', '\r\n'))
      .map(([record, mutate, ending]) => Buffer.concat([mutate(Buffer.from(record)), Buffer.from(ending)]));
    return fc.array(line, { maxLength: 80, size: 'max' });
  });

export const anyLines = linesOf(USUAL);
export const anyGoflow2Lines = linesOf(GOFLOW2);
export const anyDocumentLines = linesOf(DOCUMENTS);
