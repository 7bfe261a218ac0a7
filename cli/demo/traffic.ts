import { DAY, MINUTE } from '../../storage/values/time.ts';

const FLOWS_PER_MINUTE = 120;

const SERVICES = [
  [443, 'tcp'],
  [443, 'udp'],
  [80, 'tcp'],
  [53, 'udp'],
  [22, 'tcp'],
  [123, 'udp'],
  [993, 'tcp'],
  [3478, 'udp'],
] as const;
const COUNTRIES = ['US', 'DE', 'NL', 'GB', 'FR', 'SE', 'JP', 'BR'];

/** A few values are common and most are rare, as in real traffic. */
function skewed(count: number): number {
  return Math.floor((count + 1) ** Math.random()) - 1;
}

/** pmacct's JSON for a small made-up network, from documentation addresses and AS numbers. It is busiest in the evening. */
export function generateFlows(from: number, until: number): Buffer {
  const lines: string[] = [];
  for (let time = from; time < until; ) {
    lines.push(JSON.stringify(flowAt(Math.floor(time))));
    const busyness = 1 + 0.6 * Math.cos(2 * Math.PI * ((time % DAY) / DAY - 20 / 24));
    time += MINUTE / (FLOWS_PER_MINUTE * busyness);
  }
  return Buffer.from(lines.join('\n'));
}

function flowAt(time: number) {
  const [server, customer] = [skewed(250), skewed(500)];
  const [service, protocol] = SERVICES[skewed(SERVICES.length)];
  const ipv6 = Math.random() < 0.2;
  const remote = {
    ip: ipv6 ? `2001:db8:f::${server + 1}` : `203.0.113.${server + 1}`,
    as: 64496 + (server % 12),
    country: COUNTRIES[(server % 12) % COUNTRIES.length],
    iface: 10 + (server % 3),
    port: service,
  };
  const local = {
    ip: ipv6 ? `2001:db8:a::${customer + 1}` : `100.64.${customer >> 7}.${(customer & 127) + 1}`,
    as: 64511,
    country: 'DE',
    iface: 20 + (customer >> 7),
    port: 32768 + Math.floor(Math.random() * 28000),
  };
  const inbound = Math.random() < 0.6;
  const [source, destination] = inbound ? [remote, local] : [local, remote];
  const packets = 1 + skewed(20_000);
  return {
    event_type: 'purge',
    peer_ip_src: `192.0.2.${1 + (server % 2)}`,
    iface_in: source.iface,
    iface_out: destination.iface,
    as_src: source.as,
    as_dst: destination.as,
    country_ip_src: source.country,
    country_ip_dst: destination.country,
    ip_src: source.ip,
    ip_dst: destination.ip,
    port_src: source.port,
    port_dst: destination.port,
    ip_proto: protocol,
    timestamp_start: new Date(time).toISOString(),
    packets,
    bytes: packets * (inbound ? 1400 - skewed(1000) : 60 + skewed(600)),
  };
}
