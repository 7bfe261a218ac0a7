import { shownProperties } from '../../documents/index.ts';
import type { DatasetState } from '../../storage/datasets/index.ts';
import { ancestorsOf, type Field, Fields, holdsObjects, withMultiFields } from '../../storage/schema/index.ts';
import { invalidRequest } from '../../values/errors.ts';
import type { JsonObject } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';
import type { Call } from '../call.ts';

const METADATA_FIELDS = ['_id', '_index'];
const INERT_TYPES = ['object', 'nested', 'binary', 'geo_point', 'unmapped'];

export async function fieldCapabilities(call: Call): Promise<JsonObject> {
  // `index_filter` is only a hint that some datasets may be skipped.
  const body = new Options('_field_caps', (await call.json()) ?? {}, ['fields', 'index_filter']);
  const patterns = [call.url.text('fields') ?? [], body.list('fields')].flat().flatMap((list) => `${list}`.split(','));
  if (patterns.length === 0) throw invalidRequest('[_field_caps] needs [fields]');
  const wantedTypes = call.url.text('types')?.split(',');
  const withEmpty = call.url.flag('include_empty_fields') ?? true;
  const withUnmapped = call.url.flag('include_unmapped') ?? false;

  const datasets = (await call.datasets()).toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const listings = await Promise.all(
    datasets.map(async (dataset) => listFields(await dataset.snapshot(), patterns, withEmpty)),
  );
  const names = new Set(listings.flatMap((listing) => [...listing.keys()]));
  const fields = [...names].sort().flatMap((name) => {
    const holders = new Map<string, string[]>();
    for (const [index, dataset] of datasets.entries()) {
      const type = listings[index].get(name) ?? (withUnmapped ? 'unmapped' : undefined);
      if (type && (wantedTypes?.includes(type) ?? true))
        holders.set(type, [...(holders.get(type) ?? []), dataset.name]);
    }
    return holders.size > 0 ? [[name, describeField(name, holders)] as const] : [];
  });
  return { indices: datasets.map(({ name }) => name), fields: Object.fromEntries(fields) };
}

/** The types of the fields that match, and of the objects that they lie in. */
function listFields(state: DatasetState, patterns: string[], withEmpty: boolean): Map<string, string> {
  const properties = shownProperties(state);
  const isWanted = (name: string) => patterns.some((pattern) => matchesName(pattern, name));
  const listing = new Map(METADATA_FIELDS.filter(isWanted).map((name) => [name, name]));
  const filled = new Set(state.fields.flatMap(({ name }) => [...ancestorsOf(name), name]));
  const shown = [...properties].filter(([name, { path = name }]) => withEmpty || filled.has(path));
  for (const [name, property] of withMultiFields(shown).filter(([name]) => isWanted(name))) {
    listing.set(name, (properties.get(property.path ?? '') ?? property).type ?? 'object');
    for (const path of ancestorsOf(name)) {
      const ancestor = properties.get(path);
      if (ancestor && holdsObjects(ancestor)) listing.set(path, ancestor.type ?? 'object');
    }
  }
  for (const [name, type] of unmappedFlowFields(state)) if (isWanted(name)) listing.set(name, type);
  return listing;
}

/**
 * Derived fields, and each list's name for its whole value. They are left out of the mapping, where an index that is
 * created from a copy of it would take them for stored fields.
 */
function unmappedFlowFields(state: DatasetState): [name: string, type: string][] {
  const fields = Fields.of([state]);
  const lists = fields
    .names()
    .filter((name) => fields.flowKindOf(name) === 'list' && fields.find(name)?.type === 'keyword');
  return [
    ...fields.derivedNames().map((name): [string, string] => [name, (fields.find(name) as Field).type]),
    ...lists.map((name): [string, string] => [`${name}.keyword`, 'keyword']),
  ];
}

/** The indices of each type are listed only if the field has several types. */
function describeField(name: string, holders: Map<string, string[]>): JsonObject {
  const described = [...holders].map(([type, indices]) => {
    const usable = !INERT_TYPES.includes(type);
    const common = { type, metadata_field: METADATA_FIELDS.includes(name), searchable: usable, aggregatable: usable };
    return [type, holders.size > 1 ? { ...common, indices } : common];
  });
  return Object.fromEntries(described);
}
