import { LOCALS, REMOTES } from './network.ts';
import { evenings, nights, officeHours, type Rhythm, steady } from './rhythm.ts';

/** One kind of traffic between a network outside and one inside. */
export interface TrafficClass {
  remote: (typeof REMOTES)[keyof typeof REMOTES];
  local: (typeof LOCALS)[keyof typeof LOCALS];
  protocol: string;
  port: number;
  direction: 'in' | 'out';
  /** At the peak of its rhythm. */
  megabits: number;
  packetSize: number;
  rhythm: Rhythm;
}

type Row = [
  keyof typeof REMOTES,
  keyof typeof LOCALS,
  string,
  number,
  TrafficClass['direction'],
  number,
  number,
  Rhythm,
];

const ROWS: Row[] = [
  ['video', 'homes', 'tcp', 443, 'in', 3200, 1450, evenings],
  ['video', 'homes', 'udp', 443, 'in', 1500, 1350, evenings],
  ['video', 'mobile', 'udp', 443, 'in', 900, 1350, evenings],
  ['video', 'homes', 'tcp', 443, 'out', 110, 70, evenings],
  ['cdn', 'homes', 'tcp', 443, 'in', 1700, 1400, evenings],
  ['cdn', 'offices', 'tcp', 443, 'in', 900, 1400, officeHours],
  ['cdn', 'homes', 'tcp', 80, 'in', 450, 1450, evenings],
  ['social', 'mobile', 'udp', 443, 'in', 1000, 1250, evenings],
  ['social', 'mobile', 'tcp', 443, 'out', 240, 900, evenings],
  ['cloud', 'offices', 'tcp', 443, 'in', 1100, 1200, officeHours],
  ['cloud', 'offices', 'esp', 0, 'out', 650, 1100, officeHours],
  ['cloud', 'servers', 'gre', 0, 'in', 160, 1300, steady],
  ['cloud', 'offices', 'tcp', 993, 'in', 70, 800, officeHours],
  ['cloud', 'homes', 'udp', 53, 'in', 25, 140, evenings],
  ['games', 'homes', 'tcp', 80, 'in', 600, 1450, evenings],
  ['games', 'homes', 'udp', 27015, 'in', 180, 220, evenings],
  ['calls', 'offices', 'udp', 3478, 'in', 520, 950, officeHours],
  ['calls', 'offices', 'udp', 3478, 'out', 380, 950, officeHours],
  ['backup', 'servers', 'tcp', 22, 'out', 1200, 1480, nights],
  ['research', 'servers', 'tcp', 873, 'in', 260, 1480, steady],
  ['research', 'servers', 'udp', 123, 'in', 2, 76, steady],
  ['hosting', 'servers', 'tcp', 25, 'in', 30, 700, steady],
  ['carrier', 'offices', 'udp', 51820, 'out', 140, 1200, steady],
  ['carrier', 'servers', 'icmp', 0, 'in', 6, 84, steady],
];

export const TRAFFIC_CLASSES: TrafficClass[] = ROWS.map(
  ([remote, local, protocol, port, direction, megabits, packetSize, rhythm]) => ({
    remote: REMOTES[remote],
    local: LOCALS[local],
    protocol,
    port,
    direction,
    megabits,
    packetSize,
    rhythm,
  }),
);

/** Time servers in two networks, which someone has made answer to one host in the data centre. */
export const REFLECTIONS: TrafficClass[] = [REMOTES.hosting, REMOTES.carrier].map((remote, at) => ({
  remote,
  local: LOCALS.servers,
  protocol: 'udp',
  port: 123,
  direction: 'in',
  megabits: 4600 - at * 2000,
  packetSize: 468,
  rhythm: steady,
}));
