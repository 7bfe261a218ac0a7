import type { FlowTool } from '../format.ts';
import * as to from './conversions.ts';
import { describesTraffic, hasAny, KeyMap } from './key-map.ts';

/** The addresses in the packet itself, which behind a NAT gateway or a load balancer are not the interface's. */
export const PACKET_ADDRESSES = new Map([
  ['pkt-srcaddr', 'ip_src'],
  ['pkt-dstaddr', 'ip_dst'],
]);

/** AWS spells field names with hyphens in text files, and with underscores in Parquet. */
const bothSpellings = (name: string) => `${name} ${name.replaceAll('-', '_')}`;

const SIGNATURE_FIELDS = 'log-status interface-id account-id vpc-id subnet-id instance-id flow-direction'.split(' ');
const HYPHENATED = [...SIGNATURE_FIELDS, ...PACKET_ADDRESSES.keys()];
const SIGNATURE_KEYS = HYPHENATED.flatMap((name) => bothSpellings(name).split(' '));

const FIELDS = new KeyMap(
  [
    ['timestamp_start', 'start', to.time],
    ['timestamp_end', 'end', to.time],
    ['ip_src', 'srcaddr'],
    ['ip_dst', 'dstaddr'],
    ['port_src', 'srcport'],
    ['port_dst', 'dstport'],
    ['ip_proto', 'protocol'],
    ['tcp_flags', bothSpellings('tcp-flags')],
    ['version', 'version', to.number],
    ...HYPHENATED.map((name): [string, string] => [name, bothSpellings(name)]),
  ],
  'packets bytes action type',
);

/** Flow logs of any version, with any choice and order of fields. A record counts one direction. */
export const AWS_VPC: FlowTool = {
  name: 'AWS VPC',
  fields: FIELDS,

  recognises(keys) {
    if (hasAny(keys, 'srcaddr', 'dstaddr')) {
      return hasAny(keys, ...SIGNATURE_KEYS) || (keys.has('bytes') && (keys.has('start') || FIELDS.knowsAll(keys)));
    }
    return hasAny(keys, 'start', 'srcport') && hasAny(keys, 'log-status', 'log_status', 'pkt-srcaddr', 'pkt_srcaddr');
  },

  flowsOf(record) {
    const flow = FIELDS.apply(record);
    for (const [name, field] of PACKET_ADDRESSES) if (name in flow) flow[field] ??= flow[name];
    // A number column cannot hold a dash, and may have 0 instead. Without `log-status`, only the dashes tell NODATA.
    const status = flow['log-status'];
    const isEmpty = (status === 'NODATA' || status === 'SKIPDATA') && !Number(flow.bytes);
    if (!isEmpty && describesTraffic(flow)) return [flow];
    return status === 'SKIPDATA' ? 'gaps' : [];
  },
};
