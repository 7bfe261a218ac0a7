import { valuesAt } from '../../documents/write/values-at.ts';
import { valueRenderer } from '../../elastic/value-text.ts';
import { Rejection } from '../../pipeline/formats/format.ts';
import { SOURCE_ONLY, valueRule } from '../../pipeline/formats/mapped/value-rules.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import { Mapping } from '../../storage/schema/mapping.ts';
import { columnTypeOf, type Property, withMultiFields } from '../../storage/schema/property.ts';
import type { Json, JsonObject } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import { TimeZone } from '../../values/time-zone.ts';

/**
 * The `fields` and `_ignored` of a reply. No field is stored apart from the source, so those that the mapping calls
 * stored are read from it again, as their types read them.
 */
export function renderStoredFields(state: DatasetState, patterns: string[], source: JsonObject): JsonObject {
  const zone = TimeZone.named(state.policy.input.timezone);
  const showsIgnored = patterns.includes('_ignored');
  const fields: [string, Json[]][] = [];
  const ignored: string[] = [];
  for (const declared of Mapping.of(state.declaration).properties) {
    for (const [name, property] of withMultiFields([declared])) {
      const isShown = property.store && patterns.some((pattern) => matchesName(pattern, name));
      if (!(isShown || showsIgnored) || !columnTypeOf(property) || property.type === 'flattened') continue;
      const { values, hasIgnored } = readValues(name, property, valuesAt(source, declared[0]), zone);
      if (isShown && values.length > 0) fields.push([name, values]);
      if (showsIgnored && hasIgnored) ignored.push(name);
    }
  }
  return {
    ...(ignored.length > 0 && { _ignored: ignored.sort() }),
    ...(fields.length > 0 && { fields: Object.fromEntries(fields) }),
  };
}

/** A value is ignored if it is malformed or over `ignore_above`. An empty number is only absent. */
function readValues(name: string, property: Property, given: Json[], zone: TimeZone) {
  const rule = valueRule(property, zone);
  const present = given.filter((value) => value !== null || rule.readsNull);
  if (rule === SOURCE_ONLY) return { values: present, hasIgnored: false };
  const render = valueRenderer({ name, type: rule.type }, rule.type === 'date' ? property.format : undefined);
  const values: Json[] = [];
  let hasIgnored = false;
  for (const value of present) {
    const stored = rule.read(value);
    if (stored !== null && !(stored instanceof Rejection)) values.push(render(stored));
    else if (value !== '' || rule.type === 'ip' || rule.type === 'date') hasIgnored = true;
  }
  return { values, hasIgnored };
}
