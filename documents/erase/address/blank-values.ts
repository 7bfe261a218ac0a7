// What becomes of a value depends on nothing but the value, so raw data, every view and the archive go on agreeing.
import { isJsonObject, type Json, parseJson, printJson } from '../../../values/json.ts';
import type { AddressMatcher } from './address-matcher.ts';

/** Stands for the address inside a longer text. */
export const ERASED = '[erased]';

/** Null if the text is the address and nothing else. */
export function blankText(text: string, matcher: AddressMatcher): string | null {
  const blanked = matcher.replace(text, ERASED);
  return blanked === ERASED && text !== ERASED ? null : blanked;
}

/** Ids must stay distinct, so one that changes gets a `suffix` that no other has. */
export function blankId(id: string, suffix: number | string, matcher: AddressMatcher): string {
  return matcher.isIn(id) ? `${matcher.replace(id, ERASED)}-${suffix}` : id;
}

/** Blanks the strings of a JSON text. Its keys are left, since two of them could become one. */
export function blankJson(text: string, matcher: AddressMatcher): string {
  const blank = (json: Json): Json => {
    if (typeof json === 'string') return blankText(json, matcher);
    if (Array.isArray(json)) return json.map(blank);
    return isJsonObject(json)
      ? Object.fromEntries(Object.entries(json).map(([key, item]) => [key, blank(item)]))
      : json;
  };
  const json = parseJson(text);
  const blanked = printJson(blank(json));
  return blanked === printJson(json) ? text : blanked;
}

/** How many rows changed, and how many values in each field. */
export class BlankCounts {
  rows = 0;
  readonly fields = new Map<string, number>();

  addValues(field: string, count = 1): void {
    this.fields.set(field, (this.fields.get(field) ?? 0) + count);
  }

  add({ rows, fields }: BlankCounts): void {
    this.rows += rows;
    for (const [field, count] of fields) this.addValues(field, count);
  }
}
