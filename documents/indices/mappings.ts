import type { Policy } from '../../config/index.ts';
import { openFormat, Rejection, valueRule } from '../../pipeline/index.ts';
import { checkBlocks, type Dataset, type DatasetState } from '../../storage/datasets/index.ts';
import {
  ancestorsOf,
  columnTypeOf,
  Fields,
  holdsObjects,
  isSystemName,
  Mapping,
  type Property,
  propertiesFrom,
  type RootProperty,
  TIME,
} from '../../storage/schema/index.ts';
import { printJson } from '../../values/json.ts';
import { TimeZone } from '../../values/time-zone.ts';
import { checkAddition, mergeMappings } from './merge-mappings.ts';
import { badMapping } from './read-mapping.ts';

/** By dotted path: the declared properties, and one for each other field that the dataset holds and each object around it. */
export function shownProperties({ declaration, fields, policy }: DatasetState): Map<string, Property> {
  const mapping = Mapping.of(declaration);
  const shown = new Map(mapping.properties);
  const seen = new Fields(fields);
  const isEmptyIndex = declaration.mapping !== null && fields.length === 0;
  for (const name of isEmptyIndex ? [] : seen.names().sort()) {
    // A field that was text until it was made a metric is numbers from then on.
    const becameMetric = policy.metrics.includes(name) && seen.typesOf(name)[0] === 'keyword';
    const field = (becameMetric && seen.findNumeric(name)) || seen.findMapped(name);
    if (!field || shown.has(name) || isSystemName(name) || mapping.dynamicModeOf(name) === 'flattened') continue;
    // A field with values of its own is no object, so the names below it keep their dots.
    for (const ancestor of ancestorsOf(name)) {
      if (!holdsObjects(shown.get(ancestor) ?? {})) break;
      if (!shown.has(ancestor)) shown.set(ancestor, {});
    }
    shown.set(name, mapping.describe(field, policy.input.format === 'json'));
  }
  return shown;
}

/** `shownProperties` as a tree, which is what `_mapping` returns. */
export function shownMapping(state: DatasetState): RootProperty {
  const shown = shownProperties(state);
  const members = new Map<string, [string, string][]>();
  for (const path of shown.keys()) {
    const parent = ancestorsOf(path).findLast((each) => holdsObjects(shown.get(each) ?? { type: 'none' }));
    const prefix = parent === undefined ? '' : `${parent}.`;
    members.set(prefix, members.get(prefix) ?? []);
    members.get(prefix)?.push([path.slice(prefix.length), path]);
  }
  const build = ({ properties: _declared, ...own }: Property, prefix: string): Property => {
    const inside = members
      .get(prefix)
      ?.map(([name, path]) => [name, build(shown.get(path) ?? {}, `${path}.`)] as const);
    if (!inside) return prefix === '' ? own : { type: 'object', ...own };
    const { type, ...parameters } = own;
    return { ...(type === 'nested' && { type }), ...parameters, properties: propertiesFrom(inside) };
  };
  return build(Mapping.of(state.declaration).root, '');
}

export async function addToMappings(datasets: Dataset[], addition: RootProperty): Promise<void> {
  // All are checked first, so that a conflict in one index leaves the others unchanged.
  for (const dataset of datasets) extendMapping(await dataset.snapshot(), addition);
  for (const dataset of datasets) {
    await dataset.commit((state) => {
      checkBlocks(dataset.name, state, ['read_only']);
      return { declare: { mapping: extendMapping(state, addition) } };
    });
  }
}

/** Merges an addition into the dataset's mapping, and returns the text to store. */
function extendMapping(state: DatasetState, addition: RootProperty): string {
  const { root } = Mapping.of(state.declaration);
  checkAddition(root, shownMapping(state), addition);
  return finishMapping(mergeMappings(root, addition), state.policy);
}

/** Runs the checks that need the whole mapping, and returns the text to store. */
export function finishMapping(root: RootProperty, { input }: Policy): string {
  const { properties } = new Mapping(root);
  const format = openFormat(input);
  for (const [path, property] of properties) {
    const { type = 'object', path: target, null_value: ifNull } = property;
    const required = path === TIME.name ? TIME.type : format.ruleFor(path)?.type;
    if (required && columnTypeOf(property) !== required) {
      throw badMapping(`[${path}] holds values of type [${required}] in this dataset, and cannot be a [${type}]`);
    }
    if (target !== undefined && !columnTypeOf(properties.get(target) ?? {})) {
      throw badMapping(`Invalid [path] value [${target}] for field alias [${path}]: it must name a declared field`);
    }
    const stored = ifNull === undefined ? null : valueRule(property, TimeZone.named(input.timezone)).read(ifNull);
    if (stored instanceof Rejection) throw badMapping(`[null_value] of [${path}]: ${stored.detail}`);
  }
  return printJson(root);
}
