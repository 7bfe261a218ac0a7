import { isDeepStrictEqual } from 'node:util';
import {
  analyzerNamed,
  columnTypeOf,
  descendants,
  holdsObjects,
  isText,
  type Properties,
  type Property,
  propertiesFrom,
  type RootProperty,
} from '../../storage/schema/index.ts';
import { illegalArgument } from '../../values/errors.ts';

/** Parameters that cannot change, since stored values were parsed with them. The values here are the defaults. */
const FIXED_PARAMETERS = { store: false, format: undefined, null_value: undefined, index: true, doc_values: true };

/** The later mapping wins. Objects and multi-fields are merged, and any other field is replaced. */
export function mergeMappings(earlier: RootProperty, later: RootProperty): RootProperty {
  if (holdsObjects(earlier) !== holdsObjects(later)) return later;
  const merged: RootProperty = holdsObjects(later) ? { ...earlier, ...later } : { ...later };
  if (earlier.properties) merged.properties = mergeProperties(earlier.properties, later.properties);
  if (earlier.fields && earlier.type === later.type) merged.fields = mergeProperties(earlier.fields, later.fields);
  if (earlier.dynamic_templates && later.dynamic_templates?.length) {
    const all = [...earlier.dynamic_templates, ...later.dynamic_templates];
    merged.dynamic_templates = [...new Map(all.map((named) => [Object.keys(named)[0], named])).values()];
  }
  return merged;
}

function mergeProperties(earlier: Properties, later: Properties = {}): Properties {
  const merged = new Map(Object.entries(earlier));
  for (const [name, property] of Object.entries(later)) {
    const known = merged.get(name);
    merged.set(name, known ? mergeMappings(known, property) : property);
  }
  return propertiesFrom(merged);
}

/** Throws if an addition would change how stored values are read. `shown` includes the dynamic fields. */
export function checkAddition(declared: RootProperty, shown: RootProperty, addition: RootProperty): void {
  if (addition._routing && addition._routing.required !== (declared._routing?.required ?? false)) {
    throw cannotUpdate('_routing', 'required', !addition._routing.required, addition._routing.required);
  }
  if (addition._source) checkSource(declared._source ?? {}, addition._source);
  const [declaredAt, shownAt] = [declared, shown].map((root) => new Map(descendants(root)));
  for (const [path, after] of descendants(addition)) {
    const before = shownAt.get(path);
    if (before) checkProperty(path, before, after, declaredAt.has(path));
  }
}

type SourceRule = NonNullable<RootProperty['_source']>;

function checkSource(before: SourceRule, after: SourceRule): void {
  const [was, is] = [before.enabled !== false, after.enabled !== false];
  if (was !== is) throw cannotUpdate('_source', 'enabled', was, is);
  for (const key of ['includes', 'excludes'] as const) {
    if (!isDeepStrictEqual(before[key], after[key])) throw cannotUpdate('_source', key, before[key], after[key]);
  }
}

function checkProperty(path: string, before: Property, after: Property, wasDeclared: boolean): void {
  // A dotted name in the addition passes through an object without saying what kind it is.
  const [from, to] = [
    before.type ?? 'object',
    after.type ?? (holdsObjects(before) ? before.type : undefined) ?? 'object',
  ];
  const isAlike = !wasDeclared && columnTypeOf(before) === 'double' && columnTypeOf(after) === 'double';
  if (from !== to && !isAlike && !(isText(before) && isText(after))) {
    throw illegalArgument(`mapper [${path}] cannot be changed from type [${from}] to [${to}]`);
  }
  if (analyzerNamed(before.analyzer) !== analyzerNamed(after.analyzer)) {
    throw cannotUpdate(path, 'analyzer', before.analyzer, after.analyzer);
  }
  const fixed = holdsObjects(after) ? { enabled: before.enabled ?? true } : FIXED_PARAMETERS;
  for (const [key, fallback] of Object.entries(fixed)) {
    const [old, wanted] = [before, after].map((property) => (property as Record<string, unknown>)[key] ?? fallback);
    if (!isDeepStrictEqual(old, wanted)) throw cannotUpdate(path, key, old, wanted);
  }
  for (const [name, other] of Object.entries(after.fields ?? {})) {
    if (Object.hasOwn(before.fields ?? {}, name))
      checkProperty(`${path}.${name}`, before.fields?.[name] ?? {}, other, true);
  }
}

function cannotUpdate(path: string, parameter: string, from: unknown, to: unknown) {
  const change = `Cannot update parameter [${parameter}] from [${from ?? 'default'}] to [${to ?? 'default'}]`;
  return illegalArgument(`Mapper for [${path}] conflicts with existing mapper: ${change}`);
}
