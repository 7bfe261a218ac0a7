import { isJsonObject, type Json } from '../../values/json.ts';

/** What a source has at a dotted path, through any arrays. A key may itself hold dots. */
export function valuesAt(json: Json, path: string): Json[] {
  if (Array.isArray(json)) return json.flatMap((item) => valuesAt(item, path));
  if (path === '') return [json];
  if (!isJsonObject(json)) return [];
  return Object.entries(json).flatMap(([key, value]) =>
    `${path}.`.startsWith(`${key}.`) ? valuesAt(value, path.slice(key.length + 1)) : [],
  );
}
