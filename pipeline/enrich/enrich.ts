import type { Table } from '../../storage/columns/table.ts';
import type { RecordFormat } from '../formats/format.ts';
import type { InputSettings } from '../formats/open-format.ts';
import { lookUp } from './look-up.ts';
import { type LookupFile, openLookups } from './lookups.ts';
import { protect } from './privacy.ts';
import { applySampling, type Sampled } from './sampling.ts';

/** Works on whole columns. Privacy comes last, so that look-ups see the real addresses. */
export function enrich(
  records: Table,
  format: RecordFormat,
  input: InputSettings,
  files: readonly LookupFile[],
): Sampled {
  const named = input.enrich ? lookUp(records, openLookups(input, files)) : records;
  const { table, owedRates } =
    input.format === 'json' ? { table: named, owedRates: undefined } : applySampling(named, input.sampling);
  return { table: protect(table, format, input.mask), owedRates };
}
