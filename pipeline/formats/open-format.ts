import type { Policy } from '../../storage/datasets/state.ts';
import { TimeZone } from '../../storage/values/time-zone.ts';
import type { RecordFormat } from './format.ts';
import { pmacctFormat } from './pmacct/pmacct.ts';

export type InputSettings = Policy['input'];

export function openFormat({ timezone }: InputSettings): RecordFormat {
  return pmacctFormat(TimeZone.named(timezone));
}
