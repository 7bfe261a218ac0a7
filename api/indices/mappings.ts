import {
  addToMappings,
  DEFAULT_SETTINGS,
  holdersOf,
  isListed,
  mappingWarnings,
  RESOLVE_PARAMETERS,
  readMapping,
  resolveDateMath,
  shownMapping,
  shownProperties,
  writeIndexAmong,
} from '../../documents/index.ts';
import type { Alias, Dataset, DatasetState } from '../../storage/datasets/index.ts';
import {
  columnTypeOf,
  holdsObjects,
  isNumeric,
  isText,
  type Property,
  withMultiFields,
} from '../../storage/schema/index.ts';
import { illegalArgument, validationFailed } from '../../values/errors.ts';
import { isJsonObject, type JsonObject } from '../../values/json.ts';
import type { Call } from '../call.ts';
import { sendAndLogWarnings } from '../http/warnings.ts';
import { type Route, route } from '../route.ts';
import { ACKNOWLEDGED, byIndex, WAIT_PARAMETERS } from './conventions.ts';

const parameters = [...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS];

export const MAPPING_ROUTES: Route[] = [
  route(['GET'], '/{index?}/_mapping', 'read', {
    summary: 'The fields of each dataset, as a tree',
    parameters,
    handle: (call) => byIndex(call, async ({ dataset }) => ({ mappings: shownMapping(await dataset.snapshot()) })),
  }),
  route(['GET'], '/{index?}/_mapping/field/{fields}', 'read', {
    summary: 'The mappings of some fields',
    parameters: ['include_defaults', ...RESOLVE_PARAMETERS],
    handle: (call) =>
      byIndex(call, async ({ dataset }) => ({ mappings: fieldMappings(call, await dataset.snapshot()) })),
  }),
  route(['PUT', 'POST'], '/{index}/_mapping', 'admin', {
    summary: 'Adds fields to the mappings of indices',
    parameters: ['write_index_only', ...parameters],
    handle: putMapping,
  }),
];

function fieldMappings({ path: { fields: wanted }, url }: Call, state: DatasetState): JsonObject {
  const show = (property: Property) => (url.flag('include_defaults') ? withDefaults(property, state) : property);
  return Object.fromEntries(
    withMultiFields(shownProperties(state))
      .filter(([path, property]) => !holdsObjects(property) && isListed(wanted, path))
      .map(([path, property]) => [path, { full_name: path, mapping: { [path.replace(/.*\./s, '')]: show(property) } }]),
  );
}

/** Adds the defaults of the parameters that have an effect. */
function withDefaults(property: Property, { declaration: { settings } }: DatasetState): Property {
  const type = columnTypeOf(property);
  if (!type) return property;
  const setting = (name: string) => (settings[name] ?? DEFAULT_SETTINGS[name]) === 'true';
  return {
    store: false,
    ...(isText(property) && { analyzer: 'default' }),
    ...(type === 'date' && { format: 'strict_date_optional_time||epoch_millis' }),
    ...(isNumeric(type) && { coerce: setting('index.mapping.coerce') }),
    ...(type !== 'keyword' && type !== 'binary' && { ignore_malformed: setting('index.mapping.ignore_malformed') }),
    ...property,
  };
}

/** With `write_index_only`, an alias stands only for the index that takes its writes. */
async function targetsOf(call: Call): Promise<Dataset[]> {
  const datasets = await call.datasets();
  if (!call.url.flag('write_index_only')) return datasets;
  const entries = await call.runtime.catalog.entries();
  const list = (call.path.index ?? '')
    .split(',')
    .map((part) => resolveDateMath(part, call.runtime.now()))
    .join();
  const isWriter = (alias: Alias) =>
    isListed(list, alias.name) && writeIndexAmong(holdersOf(entries, alias.name))?.alias === alias;
  return entries
    .filter(
      ({ dataset, aliases }) => datasets.includes(dataset) && (isListed(list, dataset.name) || aliases.some(isWriter)),
    )
    .map(({ dataset }) => dataset);
}

async function putMapping(call: Call) {
  const body = await call.json();
  if (body === undefined) throw validationFailed('mapping source is missing');
  if (isJsonObject(body) && '_doc' in body) throw illegalArgument('Types cannot be provided in put mapping requests');
  const addition = readMapping(body);
  await addToMappings(await targetsOf(call), addition);
  sendAndLogWarnings(call, mappingWarnings(addition));
  return ACKNOWLEDGED;
}
