import { DAY, HOUR, MINUTE } from '../../values/time.ts';

// April of a small provider with the network that `weir init` gives as its example: one router with a transit link,
// an exchange and two customers.

const APRIL = Date.parse('2026-04-01T00:00:00Z');
export const NOW = Date.parse('2026-05-01T06:00:00Z');
const ACTIVE_TIMEOUT = 30 * MINUTE;

const [TRANSIT, EXCHANGE] = [10, 11];
const ACME = { address: '100.64.0.3', iface: 100 };
const BOREAL = { address: '100.64.1.9', iface: 101 };

/** Megabits a second from a remote host to a customer, in the evening. A tenth as much flows back. */
const CONVERSATIONS = [
  { megabits: 400, customer: ACME, remote: '198.51.100.10', as: 64496, path: '64500_64496', link: TRANSIT },
  { megabits: 150, customer: BOREAL, remote: '198.51.100.77', as: 64497, path: '64500_64510_64497', link: TRANSIT },
  { megabits: 200, customer: BOREAL, remote: '203.0.113.20', as: 64498, path: '64498', link: EXCHANGE },
];

/** pmacct's JSON, as the shipped nfacctd configs make it, sampled at 1:1000. */
export function flowsOfApril() {
  const flows = [];
  for (let start = APRIL; start < NOW; start += ACTIVE_TIMEOUT) {
    const share = (start - APRIL) % DAY >= 18 * HOUR ? 1 : 0.4;
    for (const { megabits, customer, remote, as, path, link } of CONVERSATIONS) {
      const far = { ip: remote, port: 443, as, iface: link };
      const near = { ip: customer.address, port: 50_000, as: 0, iface: customer.iface };
      flows.push(flow(start, ACTIVE_TIMEOUT, share * megabits, far, near, { as_path_src: path }));
      flows.push(flow(start, ACTIVE_TIMEOUT, (share * megabits) / 10, near, far, { as_path: path }));
    }
  }
  // One of Acme's hosts tries SSH on somebody else's network.
  for (let host = 1; host <= 3; host++) {
    const scanner = { ip: '100.64.0.77', port: 40_000 + host, as: 0, iface: ACME.iface };
    const victim = { ip: `203.0.113.${200 + host}`, port: 22, as: 64499, iface: TRANSIT };
    flows.push(flow(Date.parse('2026-04-29T14:02:00Z'), 10_000, 0.048 * host, scanner, victim, { tcp_flags: '2' }));
  }
  return flows.map((each) => `${JSON.stringify(each)}\n`).join('');
}

function flow(start, duration, megabits, from, to, more) {
  const bytes = Math.round((megabits * duration) / 8);
  return {
    ...{ event_type: 'purge', peer_ip_src: '192.0.2.1', iface_in: from.iface, iface_out: to.iface },
    ...{ ip_src: from.ip, ip_dst: to.ip, port_src: from.port, port_dst: to.port, as_src: from.as, as_dst: to.as },
    ...{ ip_proto: 'tcp', tcp_flags: '24', sampling_rate: 1000, ...more },
    ...{ timestamp_start: new Date(start).toISOString(), timestamp_end: new Date(start + duration).toISOString() },
    ...{ packets: Math.ceil(bytes / 1200), bytes },
  };
}
