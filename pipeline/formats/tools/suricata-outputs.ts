// Suricata's `flow` and `netflow` outputs report the same traffic. A dataset counts the one that it stored first, so
// its totals do not depend on how far apart the two reports of a flow arrive.

import type { JsonObject } from '../../../values/json.ts';
import { type FlowTool, type RecordFormat, Rejection } from '../format.ts';
import { ageField, OUTPUTS, SURICATA } from './suricata.ts';

/** The two reports of a flow are written one after the other, so a short memory finds most pairs. */
const REMEMBERED = 10_000;

/** The outputs whose events have left these fields. */
export function outputsAmong(fieldNames: readonly string[]): string[] {
  return fieldNames.includes('suricata_event') ? OUTPUTS.filter((output) => fieldNames.includes(ageField(output))) : [];
}

/**
 * The format for one batch of a dataset with these fields. An event of the other output is skipped if its twin has just
 * been read. Otherwise it may be another sensor's, and is kept as a dead letter.
 */
export function countingOneOutput(format: RecordFormat, fieldNames: readonly string[]): RecordFormat {
  let counted = outputsAmong(fieldNames).at(0);
  let [recent, older] = [new Set<string>(), new Set<string>()];
  const suricata: FlowTool = {
    ...SURICATA,
    flowsOf(record) {
      const flows = SURICATA.flowsOf(record);
      if (!Array.isArray(flows)) return flows;
      const output = String(record.event_type);
      const traffic = flows.map(trafficOf);
      counted ??= output;
      if (output !== counted) {
        return traffic.every((each) => recent.has(each) || older.has(each)) ? 'duplicates' : refusal(output, counted);
      }
      if (recent.size >= REMEMBERED) [older, recent] = [recent, new Set()];
      for (const each of traffic) recent.add(each);
      return flows;
    },
  };
  return {
    ...format,
    dialectOf(keys) {
      const dialect = format.dialectOf(keys);
      return dialect === SURICATA ? suricata : dialect;
    },
  };
}

function trafficOf({ flow_id, ip_src, port_src, timestamp_start, bytes, packets }: JsonObject): string {
  return [flow_id, ip_src, port_src, timestamp_start, bytes, packets].join();
}

function refusal(output: string, counted: string): Rejection {
  return new Rejection(
    'not-a-record',
    `the dataset counts Suricata's ${counted} events, and ${output} events report the same traffic; ` +
      `turn the ${output} output off or, if it is another sensor's, give it a dataset of its own`,
  );
}
