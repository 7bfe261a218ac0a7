// What Grafana's pickers offer: metrics, fields and the values of a field.
import { findField, hasValue } from '../../elastic/index.ts';
import { ALL_TIME } from '../../query/index.ts';
import { RECORDS, readAs } from '../../runtime/index.ts';
import type { Dataset } from '../../storage/datasets/index.ts';
import { type Field, Fields, isNumeric, isSystemName, TIME } from '../../storage/schema/index.ts';
import type { Call } from '../call.ts';
import { HEALTH_TARGETS } from './health.ts';
import { FORMATS, PAYLOAD_OPTIONS, type Range, TAG_VALUES, UNITS, VARIABLE } from './schemas.ts';
import { parseTarget, readFilter } from './targets.ts';

const MAX_TAG_VALUES = 1000;

interface ValuesRequest {
  top: number;
  filter?: string;
  range?: Range;
}

const optionsOf = (values: readonly string[]) => values.map((value) => ({ value, label: value }));

/** `by` has no options here, which makes Grafana ask for them. */
const PAYLOADS = [
  { name: 'by', label: 'Group by', type: 'multi-select' },
  { name: 'filter', label: 'Filter', type: 'input', placeholder: 'ip_proto:tcp AND ip_src:"10.0.0.0/8"', width: 60 },
  { name: 'top', label: 'Top', type: 'input', placeholder: '10' },
  { name: 'other', label: 'Show the rest', type: 'select', options: optionsOf(['true', 'false']) },
  { name: 'unit', label: 'Unit', type: 'select', options: optionsOf(UNITS) },
  { name: 'format', label: 'Format', type: 'select', options: optionsOf(FORMATS) },
  { name: 'interval', label: 'Least interval', type: 'input', placeholder: '5m' },
  { name: 'unfinished', label: 'Show unfinished steps', type: 'select', options: optionsOf(['true', 'false']) },
];

export async function listMetrics(call: Call) {
  const targets: string[] = [];
  for (const dataset of await call.datasets('_all')) {
    const { metrics } = (await dataset.snapshot()).policy;
    const fields = await fieldsIn([dataset]);
    const numeric = fields
      .names()
      .filter((name) => !isSystemName(name) && fields.findNumeric(name))
      .sort();
    // Ports and AS numbers are numbers too, but nobody adds them up.
    const offered = metrics.length > 0 ? metrics.filter((name) => numeric.includes(name)) : numeric;
    targets.push(...[...offered, RECORDS].map((name) => `${dataset.name}:${name}`));
  }
  return [
    ...optionsOf(targets).map((option) => ({ ...option, payloads: PAYLOADS })),
    ...optionsOf(HEALTH_TARGETS).map((option) => ({ ...option, payloads: [] })),
  ];
}

export async function listPayloadOptions(call: Call) {
  const { metric, name } = readAs(PAYLOAD_OPTIONS, await call.json());
  if (name !== 'by') return PAYLOADS.find((payload) => payload.name === name)?.options ?? [];
  const datasets = await call.datasets(metric === '' ? '_all' : parseTarget(metric).index);
  return optionsOf((await offeredFields(datasets)).map((field) => field.name));
}

export async function listTagKeys(call: Call) {
  const fields = await offeredFields(await call.datasets('_all'));
  return fields.map(({ name, type }) => ({ type: isNumeric(type) ? 'number' : 'string', text: name }));
}

export async function listTagValues(call: Call) {
  const { key, timeRange: range } = readAs(TAG_VALUES, await call.json());
  const values = await valuesOf(call, '_all', key, { top: MAX_TAG_VALUES, range });
  return values.map((text) => ({ text }));
}

export async function listVariableValues(call: Call) {
  const { payload, range } = readAs(VARIABLE, await call.json());
  const { index, names } = parseTarget(payload.target);
  const values = new Set<string>();
  for (const name of names)
    for (const value of await valuesOf(call, index, name, { ...payload, range })) values.add(value);
  return [...values].map((value) => ({ __text: value, __value: value }));
}

async function fieldsIn(datasets: readonly Dataset[]): Promise<Fields> {
  return Fields.of(await Promise.all(datasets.map((dataset) => dataset.snapshot())));
}

async function offeredFields(datasets: readonly Dataset[]): Promise<Field[]> {
  const fields = await fieldsIn(datasets);
  const names = fields.names().filter((name) => name !== TIME.name && !isSystemName(name));
  return [...names, ...fields.derivedNames()].sort().flatMap((name) => {
    const field = fields.findNumeric(name) ?? fields.find(name);
    return field ? { ...field, name } : [];
  });
}

/** The commonest first. A picker is better short than broken, so it lists what is left of a field that has expired. */
async function valuesOf(call: Call, index: string, name: string, { top, filter, range }: ValuesRequest) {
  const scope = await call.scope(index);
  const field = findField(name, { fields: await fieldsIn(scope.datasets), now: call.runtime.now() });
  if (!field) return [];
  const request = {
    by: [name],
    metrics: [RECORDS],
    filter: readFilter(filter),
    conditions: () => hasValue(field),
    span: range ? { start: range.from, end: range.to + 1 } : ALL_TIME,
    top,
    other: false,
    allowPartial: true,
  };
  const { groups, showKey } = await call.runtime.topN(scope, request, call.client);
  return groups.map(({ key }) => String(showKey(key)[0]));
}
