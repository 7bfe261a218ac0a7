import { expect, test } from 'vitest';
import { detectFormat } from '../../../pipeline/formats/open-format.ts';
import { printJson } from '../../../values/json.ts';
import { decode, linesChunk, sourcesOf } from '../decode/decoding.ts';

// biome-ignore format: one flow, three times
const [PMACCT, VERSION_2, VERSION_1] = [
  {
    event_type: 'purge', timestamp_start: '1741996027.000000', peer_ip_src: '192.0.2.1', ip_src: '198.51.100.7',
    mask_src: 24, port_src: 50_000, port_dst: 443, iface_in: 3, etype: '86dd', ip_proto: 'ipv6-icmp', as_src: 64_496,
    as_path: '64496_64500', comms: '64496:1', fwd_status: '64', tcp_flags: '18', bytes: 1500, sampling_rate: 100,
  },
  {
    time_flow_start_ns: 1741996027000999999n, time_flow_end_ns: 0, sampler_address: '192.0.2.1',
    src_addr: '198.51.100.7', src_net: '198.51.100.0/24', dst_net: 'invalid Prefix', src_port: 50_000, dst_port: 443,
    in_if: 3, etype: 'IPv6', proto: 'IPv6-ICMP', src_as: 64_496, as_path: [64_496, 64_500], next_hop: '',
    bgp_communities: [64_496 * 65_536 + 1], forwarding_status: 64, tcp_flags: 18, bytes: 1500, sampling_rate: 100,
  },
  {
    TimeFlowStart: 1741996027, SamplerAddress: '192.0.2.1', SrcAddr: '198.51.100.7', SrcNet: 24, SrcPort: 50_000,
    DstPort: 443, InIf: 3, Etype: 34_525, Proto: 58, SrcAS: 64_496, AsPath: [64_496, 64_500], BgpNextHop: [],
    BgpCommunities: [64_496 * 65_536 + 1], ForwardingStatus: 64, TCPFlags: 18, Bytes: 1500, SamplingRate: 100,
  },
];

const read = (...records) => sourcesOf(decode([linesChunk(records.map((each) => printJson(each)).join('\n'))]).records);

test('one flow is the same from pmacct and from both versions of goflow2, side by side', () => {
  const [{ event_type: _type, ...flow }, ...others] = read(PMACCT, VERSION_2, VERSION_1, VERSION_2, VERSION_1);
  const withNetwork = { ...flow, net_src: '198.51.100.0' };
  expect(others).toEqual([withNetwork, flow, withNetwork, flow]);
});

test('a time that a mapping file has spelt out is read too', () => {
  const [flow] = read({ time_received_ns: '2025-03-14T23:47:07.928647123Z' });
  expect(flow['@timestamp']).toBe('2025-03-14T23:47:07.928Z');
});

test.each([
  ['pmacct', PMACCT],
  ['pmacct', { event_type: 'purge_init' }],
  ['goflow2', VERSION_2],
  ['goflow2', VERSION_1],
  ['json', { event_type: 'login', status: 200, bytes: 12 }],
])('%s is recognised', (format, record) => expect(detectFormat(record)).toBe(format));
