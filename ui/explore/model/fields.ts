import { get } from '../../weir/client.ts';
import type { FieldCapabilities } from '../../weir/replies.ts';

export const TIME_FIELD = '@timestamp';

export interface Field {
  name: string;
  type: string;
  /** A list such as an AS path, in which a filter also finds single elements. */
  isList?: boolean;
}

export async function loadFields(dataset: string, signal: AbortSignal): Promise<Field[]> {
  const { fields } = await get<FieldCapabilities>(`${encodeURIComponent(dataset)}/_field_caps?fields=*`, signal);
  const usable = Object.entries(fields).flatMap(([name, types]) => {
    const [{ type, aggregatable, metadata_field }] = Object.values(types);
    const isList = type === 'keyword' && `${name}.keyword` in fields;
    return aggregatable && !metadata_field ? [{ name, type, ...(isList && { isList }) }] : [];
  });
  const keywordCopies = new Set(usable.filter((field) => wholeValueOf(field) !== field.name).map(wholeValueOf));
  return usable.filter(({ name }) => !keywordCopies.has(name));
}

/** The name under which a field is matched as a whole, and not by its words or elements. */
export function wholeValueOf({ name, type, isList }: Field): string {
  return type === 'text' || isList ? `${name}.keyword` : name;
}

export function isNumeric({ type }: Field): boolean {
  return /^(long|integer|short|byte|unsigned_long|double|\w*float)$/.test(type);
}

/** The fields whose names hold the text. Names that start with it come first. */
export function fieldsLike(fields: Field[], text: string): Field[] {
  const place = ({ name }: Field) => name.toLowerCase().indexOf(text.toLowerCase());
  return fields.filter((field) => place(field) >= 0).sort((a, b) => Math.sign(place(a)) - Math.sign(place(b)));
}
