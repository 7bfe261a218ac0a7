import type { Policy } from '../../storage/datasets/state.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import { TimeZone } from '../../storage/values/time-zone.ts';
import type { RecordFormat } from './format.ts';
import { pmacctFormat } from './pmacct/pmacct.ts';

export type InputSettings = Policy['input'];

/** The format that one record looks like. */
export function detectFormat(record: JsonObject): InputSettings['format'] {
  const has = (keys: string[]) => keys.some((key) => key in record);
  if (has(['sampler_address', 'time_received_ns', 'SamplerAddress', 'TimeReceived'])) return 'goflow2';
  return has(['event_type', 'ip_src', 'ip_dst', 'packets', 'stamp_inserted', 'peer_ip_src']) ? 'pmacct' : 'json';
}

export function openFormat({ timezone }: InputSettings): RecordFormat {
  return pmacctFormat(TimeZone.named(timezone));
}
