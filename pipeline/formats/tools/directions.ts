import { emptyObject, type Json, type JsonObject } from '../../../values/json.ts';

/** The prefix of a field that holds the reverse direction's value, as in RFC 5103. */
export const REVERSE = 'reverse_';

/** Fields that describe only the forward direction. */
const FORWARD_ONLY = new Set(['peer_ip_dst', 'bgp_next_hop', 'tos', 'icmp_type', 'icmp_code', 'fwd_status']);
/** Matches counters, which would be counted twice if both rows had them. */
const COUNTER = /bytes|pkts|packets|^flows$|^[bp]p[sp]$/i;
const PAIRS = Object.entries({ src: 'dst', SRC: 'DST', _in: '_out', _orig: '_resp' });
const OPPOSITES = new Map([...PAIRS, ...PAIRS.map(([one, other]): [string, string] => [other, one])]);
const SIDE = /src|dst|SRC|DST|_in$|_out$|(?<=^local)_(orig|resp)$/g;

/**
 * A flow for each direction that carried traffic, so that `bytes` is always what `ip_src` sent to `ip_dst`. The reverse
 * flow has its ends swapped and `reverse: true`. A record without any traffic stays one flow.
 */
export function splitDirections(record: JsonObject): JsonObject[] {
  const [forward, reverseValues] = [emptyObject(), emptyObject()];
  for (const key in record) {
    if (key.startsWith(REVERSE)) reverseValues[key.slice(REVERSE.length)] = record[key];
    else forward[key] = record[key];
  }
  if (!carriesTraffic(reverseValues)) return [forward];

  const hasForward = carriesTraffic(forward);
  const reverse = emptyObject();
  for (const key in forward) {
    if (COUNTER.test(key)) {
      if (!hasForward) reverse[key] = forward[key];
    } else if (!FORWARD_ONLY.has(key)) {
      reverse[opposite(key)] = forward[key];
    }
  }
  // Where only one side's VLAN is known, it is the VLAN of the whole flow.
  if (forward.vlan_in !== undefined && !Number(forward.vlan_out)) reverse.vlan ??= forward.vlan_in;
  Object.assign(reverse, reverseValues, { reverse: true });
  return hasForward ? [forward, reverse] : [reverse];
}

/** The field of the other end. `peer_ip_src` is the exporter, which is the same both ways. */
export function opposite(field: string): string {
  return field === 'peer_ip_src' ? field : field.replace(SIDE, (side) => OPPOSITES.get(side) as string);
}

/** A counter that is no number counts as traffic, so that its rule gets to refuse it. */
function carriesTraffic({ bytes, packets }: Record<string, Json | undefined>): boolean {
  return [bytes, packets].some((count) => count !== undefined && Number(count) !== 0);
}
