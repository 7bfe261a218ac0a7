import type { FlowTool } from '../format.ts';
import { AWS_VPC, PACKET_ADDRESSES } from './aws-vpc.ts';
import { opposite, REVERSE } from './directions.ts';
import { NFDUMP } from './nfdump.ts';
import { NPROBE } from './nprobe.ts';
import { SURICATA } from './suricata.ts';
import { ZEEK } from './zeek.ts';

const TABLE_TOOLS = [ZEEK, NPROBE, AWS_VPC, NFDUMP];
const TOOLS = [SURICATA, ...TABLE_TOOLS];

const normalized = (heading: string) => heading.toLowerCase().replace(/[\s_.-]/g, '');

const KEYS_BY_NORMALIZED_HEADING = new Map(
  TABLE_TOOLS.map((tool) => [tool, new Map(tool.fields.keys.toReversed().map((key) => [normalized(key), key]))]),
);

/** The tool that wrote these keys. A record with `ip_src` or `ip_dst` is already translated, perhaps by a pipeline. */
export function toolOf(keys: readonly string[]): FlowTool | undefined {
  if (keys.includes('ip_src') || keys.includes('ip_dst')) return undefined;
  const set = new Set(keys);
  // pmacct always writes an event type, and its custom primitives may have any name.
  return (set.has('event_type') ? [SURICATA] : TABLE_TOOLS).find((tool) => tool.recognises(set));
}

/** The tool that writes a table with these headings, in any letter case, and the keys that they stand for. */
export function toolColumns(headings: readonly string[]): { tool: FlowTool; keys: string[] } | undefined {
  for (const [tool, keyOf] of KEYS_BY_NORMALIZED_HEADING) {
    const keys = headings.map((heading) =>
      tool.fields.fieldOf(heading) ? heading : (keyOf.get(normalized(heading)) ?? heading),
    );
    if (toolOf(keys.filter((key) => key !== '')) === tool) return { tool, keys };
  }
  return undefined;
}

/** Maps each of a dataset's fields that is a tool's untranslated key to the field that new records get instead. */
export function renamedToolKeys(fieldNames: readonly string[]): Map<string, string> {
  const names = new Set(fieldNames);
  const renamed = new Map<string, string>();
  for (const tool of TOOLS.filter((each) => each.recognises(names))) {
    for (const name of names) if (fieldOfKey(tool, name) !== name) renamed.set(name, fieldOfKey(tool, name));
  }
  return renamed;
}

/** The field whose rule reads a tool's key, in whichever direction. */
export function fieldOfKey(tool: FlowTool, key: string): string {
  return tool.fields.fieldOf(key)?.replace(REVERSE, '') ?? key;
}

/**
 * The other fields that can hold the address that a privacy setting names. A tool's name for one end stands for both
 * of pmacct's, because the reverse direction swaps them.
 */
export function addressAliases(name: string): string[] {
  const fields = TOOLS.flatMap((tool) => tool.fields.fieldOf(name) ?? []).filter(
    (field) => field !== name && /(^|_)(ip|net)_(src|dst)$/.test(field),
  );
  const named = [name, ...fields, ...fields.filter((field) => !field.startsWith('peer_')).map(opposite)];
  const inPackets = [...PACKET_ADDRESSES].filter(
    ([packetField, field]) => named.includes(field) || AWS_VPC.fields.fieldOf(name) === packetField,
  );
  return [...named.slice(1), ...inPackets.map(([packetField]) => packetField)];
}
