import { DAY, MINUTE } from '../../values/time.ts';
import { diceFor } from '../support/dice.ts';

/** Six days around the night in which Europe's clocks go forward, ending in the next month. */
export const FIRST = Date.parse('2026-03-27T00:00:00Z');
export const LENGTH = 6 * DAY;

const ADDRESSES = [
  ...['10.0.0.1', '10.0.0.2', '10.0.1.9', '10.9.0.0', '192.0.2.1', '192.0.2.255', '255.255.255.255'],
  ...['::1', '2001:db8::1', '2001:db8:0:1::5', 'fe80::9'],
];

/** Each field's type, its values, the chance that a record has it, and whether it may be an array. */
export const FIELDS = {
  ip_src: { type: 'ip', values: ADDRESSES, chance: 0.9 },
  ip_proto: { type: 'keyword', values: ['tcp', 'udp', 'icmp', 'gre'], chance: 0.95 },
  zones: { type: 'keyword', values: ['edge-1', 'edge-12', 'Edge 2', 'core', 'é', 'a/b', '7'], chance: 0.7, many: true },
  port_dst: { type: 'long', values: [0, 22, 53, 80, 443, 1024, 8080], chance: 0.8 },
  hops: { type: 'long', values: [-7, -1, 0, 2, 3, 30, 31], chance: 0.6, many: true },
  ratio: { type: 'double', values: [-2.5, -0.25, 0.125, 0.5, 1.75, 99.5], chance: 0.7 },
  sampled: { type: 'boolean', values: [true, false], chance: 0.5 },
  bytes: { type: 'long', values: [40, 52, 576, 1500, 9000, 65_535, 4_000_000], chance: 0.9 },
};

export const MAPPINGS = {
  dynamic: false,
  properties: {
    '@timestamp': { type: 'date' },
    serial: { type: 'long' },
    ...Object.fromEntries(Object.entries(FIELDS).map(([name, { type }]) => [name, { type }])),
  },
};

export function flows(count) {
  const dice = diceFor(1);
  return dice.times(count, (serial) => {
    // Half of them lie on the very edge of a bucket.
    const time = FIRST + dice.below(LENGTH / (5 * MINUTE)) * 5 * MINUTE + dice.pick([0, dice.below(5 * MINUTE)]);
    const present = Object.entries(FIELDS).filter(([, { chance }]) => dice.chance(chance));
    const values = present.map(([name, { values, many }]) => [
      name,
      many && dice.chance(0.5) ? dice.times(2 + dice.below(2), () => dice.pick(values)) : dice.pick(values),
    ]);
    return { '@timestamp': new Date(time).toISOString(), serial, packets: 1, ...Object.fromEntries(values) };
  });
}

export const WORDS = ['link', 'Link', 'DOWN', 'up', 'eth0', 'example.com', '3.5', "can't", 'Größe', 'peer_a'];

export function documents(count) {
  const dice = diceFor(2);
  const sentence = () => dice.times(1 + dice.below(5), () => dice.pick(WORDS)).join(dice.pick([' ', ', ', '-', ' / ']));
  return dice.times(count, (serial) => ({
    '@timestamp': new Date(FIRST + serial * MINUTE).toISOString(),
    serial,
    ...(dice.chance(0.9) && { message: dice.chance(0.2) ? [sentence(), sentence()] : sentence() }),
    ...(dice.chance(0.6) && { error: { title: sentence(), causes: [{ code: 1, note: sentence() }, { code: 2 }] } }),
  }));
}
