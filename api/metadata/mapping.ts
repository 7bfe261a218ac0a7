import type { DatasetState } from '../../storage/datasets/state.ts';
import { Fields, type FieldType } from '../../storage/fields.ts';
import { isSystemName } from '../../storage/system-fields.ts';
import { emptyObject, type JsonObject } from '../../storage/values/json.ts';
import type { Call } from '../call.ts';

/** `text` has words to search, and its whole value under `.keyword`. */
export type MappedType = FieldType | 'text';

/** By dotted name, sorted. */
export function mappedTypes(state: DatasetState): Map<string, MappedType> {
  const fields = new Fields(state.fields);
  const hasWords = state.policy.input.format === 'json';
  const names = fields.names().filter((name) => !isSystemName(name));
  const found = names.sort().flatMap((name) => fields.find(name) ?? []);
  return new Map(found.map(({ name, type }) => [name, type === 'keyword' && hasWords ? 'text' : type]));
}

export async function mappings(call: Call): Promise<JsonObject> {
  const reply = emptyObject();
  for (const dataset of await call.datasets()) {
    reply[dataset.name] = { mappings: { properties: propertiesOf(mappedTypes(await dataset.snapshot())) } };
  }
  return reply;
}

/** The objects that a dotted name lies in, outermost first. Below a name that has values of its own, dots stay dots. */
export function parentsOf(name: string, types: ReadonlyMap<string, unknown>): string[] {
  const parents: string[] = [];
  for (let dot = name.indexOf('.', 1); dot > 0 && !types.has(name.slice(0, dot)); dot = name.indexOf('.', dot + 1)) {
    parents.push(name.slice(0, dot));
  }
  return parents;
}

function propertiesOf(types: Map<string, MappedType>): JsonObject {
  const root = emptyObject();
  for (const [name, type] of types) {
    let [properties, start] = [root, 0];
    for (const parent of parentsOf(name, types)) {
      const key = parent.slice(start);
      properties[key] ??= { properties: emptyObject() };
      properties = (properties[key] as { properties: JsonObject }).properties;
      start = parent.length + 1;
    }
    properties[name.slice(start)] = type === 'text' ? { type, fields: { keyword: { type: 'keyword' } } } : { type };
  }
  return root;
}
