import type { DatasetState } from '../../storage/datasets/state.ts';
import { lookupFiles } from '../enrich/lookup-files.ts';
import type { LookupFile } from '../enrich/lookups.ts';
import { type FormatOptions, formatOptionsOf, type InputSettings } from '../formats/open-format.ts';

/** All that a worker thread needs to read records as a dataset does at one moment. */
export interface DecodeContext {
  input: InputSettings;
  formatOptions: FormatOptions;
  lookupFiles: LookupFile[];
  now: number;
  fieldNames: string[];
}

/** The warnings are about lookup files that have just gone bad, and belong in the log. */
export async function decodeContextOf(state: DatasetState, now: number, overrides?: Partial<InputSettings>) {
  const input = { ...state.policy.input, ...overrides };
  const { files, warnings } = await lookupFiles.current(input);
  const fieldNames = state.fields.map(({ name }) => name);
  const formatOptions = formatOptionsOf(state.policy);
  if (state.declaration.mapping !== null) formatOptions.declared = { ...state.declaration, seen: state.fields };
  const context: DecodeContext = { input, formatOptions, lookupFiles: files, now, fieldNames };
  return { context, warnings };
}
