import { extendMapping, shownMapping, shownProperties } from '../../documents/indices/mappings.ts';
import { readMapping } from '../../documents/indices/read-mapping.ts';
import { checkBlocks } from '../../storage/datasets/refusals.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import { holdsObjects, withMultiFields } from '../../storage/mappings/property.ts';
import type { JsonObject } from '../../storage/values/json.ts';
import type { Call } from '../call.ts';
import { invalidRequest } from '../errors.ts';
import { RESOLVE_PARAMETERS } from '../resolve-datasets.ts';
import type { Route } from '../route.ts';
import { ACKNOWLEDGED, byIndex, isListed, WAIT_PARAMETERS } from './common.ts';

const parameters = [...RESOLVE_PARAMETERS, ...WAIT_PARAMETERS];

export const MAPPING_ROUTES: Route[] = [
  {
    methods: ['GET'],
    path: '/{index?}/_mapping',
    right: 'read',
    summary: 'The fields of each dataset, as a tree',
    parameters,
    handle: (call) => byIndex(call, async ({ dataset }) => ({ mappings: shownMapping(await dataset.snapshot()) })),
  },
  {
    methods: ['GET'],
    path: '/{index?}/_mapping/field/{fields}',
    right: 'read',
    summary: 'The mappings of some fields',
    parameters,
    handle: (call) =>
      byIndex(call, async ({ dataset }) => ({ mappings: fieldMappings(await dataset.snapshot(), call.path.fields) })),
  },
  {
    methods: ['PUT', 'POST'],
    path: '/{index}/_mapping',
    right: 'admin',
    summary: 'Adds fields to the mappings of indices',
    parameters,
    handle: putMapping,
  },
];

function fieldMappings(state: DatasetState, wanted: string | undefined): JsonObject {
  return Object.fromEntries(
    withMultiFields(shownProperties(state))
      .filter(([path, property]) => !holdsObjects(property) && isListed(wanted, path))
      .map(([path, property]) => [path, { full_name: path, mapping: { [path.replace(/.*\./s, '')]: property } }]),
  );
}

async function putMapping(call: Call) {
  const body = await call.json();
  if (body === undefined) throw invalidRequest('Validation Failed: 1: mapping source is missing;');
  const addition = readMapping(body);
  const datasets = await call.datasets();
  // First for all, so that a conflict in one index leaves the others as they were.
  for (const dataset of datasets) extendMapping(await dataset.snapshot(), addition);
  for (const dataset of datasets) {
    await dataset.commit((state) => {
      checkBlocks(dataset.name, state, ['read_only']);
      return { declare: { mapping: extendMapping(state, addition) } };
    });
  }
  return ACKNOWLEDGED;
}
