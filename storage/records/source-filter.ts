import { emptyFixedShapeObject, isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';

/** Paths such as `geo.city` or `geo.*`. A path covers all that is below it, and no `includes` means everything. */
export interface SourceFilter {
  includes: readonly string[];
  excludes: readonly string[];
}

export function keepsAll(filter: SourceFilter | null): boolean {
  return filter !== null && filter.includes.length + filter.excludes.length === 0;
}

export function filterSource(source: JsonObject, filter: SourceFilter): JsonObject {
  if (keepsAll(filter)) return source;
  return filterObject(source, '', filter.includes.length === 0, filter);
}

function filterObject(object: JsonObject, prefix: string, included: boolean, filter: SourceFilter): JsonObject {
  const kept = emptyFixedShapeObject();
  for (const [key, value] of Object.entries(object)) {
    const path = prefix + key;
    if (covers(filter.excludes, path)) continue;
    const left = filterValue(value, path, included || covers(filter.includes, path), filter);
    if (left !== undefined) kept[key] = left;
  }
  return kept;
}

/** An object or an array that is not included itself is kept only if something inside it is. */
function filterValue(value: Json, path: string, included: boolean, filter: SourceFilter): Json | undefined {
  if (Array.isArray(value)) {
    const items = value.flatMap((item) => {
      const left = filterValue(item, path, included, filter);
      return left === undefined || (isEmptyObject(left) && !isEmptyObject(item)) ? [] : [left];
    });
    return included || items.length > 0 ? items : undefined;
  }
  if (!isJsonObject(value)) return included ? value : undefined;
  const members = filterObject(value, `${path}.`, included, filter);
  return included || !isEmptyObject(members) ? members : undefined;
}

function isEmptyObject(value: Json): boolean {
  return isJsonObject(value) && Object.keys(value).length === 0;
}

/** Also matches below a pattern, because a key with dots in it has ancestors that are never visited. */
function covers(patterns: readonly string[], path: string): boolean {
  return patterns.some((pattern) => matchesName(pattern, path) || matchesName(`${pattern}.*`, path));
}
