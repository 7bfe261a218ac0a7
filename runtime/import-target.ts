import {
  type DatasetFormat,
  DEFAULT_DATASET,
  defaultDataset,
  type InputSettings,
  listedPolicy,
  type Policy,
} from '../config/index.ts';
import { formatOfInput, type ImportInput, UnreadableInput } from '../pipeline/index.ts';
import type { Dataset } from '../storage/datasets/index.ts';
import { TimeZone } from '../values/time-zone.ts';
import type { Runtime } from './runtime.ts';

const INPUTS_SAMPLED = 10;

export type InputFlags = Partial<Pick<InputSettings, 'format' | 'timezone' | 'timeField' | 'idField'>>;

/** The settings that the flags of an import replace for that run. */
export function inputOverrides({ format, timezone, timeField, idField }: InputFlags): InputFlags {
  if (timezone !== undefined && !TimeZone.find(timezone)) {
    throw new Error(`"${timezone}" is not a time zone; use a name such as Europe/Berlin or UTC`);
  }
  const given = Object.entries({ format, timezone, timeField, idField });
  return Object.fromEntries(given.filter(([, value]) => value !== undefined));
}

/**
 * The dataset to import into. One that is new and in no config file is made to suit the flags or the first record, and
 * takes its index template.
 */
export async function openTarget(
  runtime: Runtime,
  name: string,
  flags: InputFlags,
  inputs: ImportInput[],
): Promise<Dataset> {
  await runtime.checkUsable();
  const existing = await runtime.catalog.find(name);
  const policy =
    listedPolicy(runtime.settings, name) ?? (await existing?.snapshot())?.policy ?? (await newPolicy(flags, inputs));
  const format = flags.format ?? policy.input.format;
  if (describesDocuments(flags) && format !== 'json') {
    throw new Error(`--time-field and --id-field are for the format json, and "${name}" is read as ${format}`);
  }
  if (!existing && !Object.hasOwn(runtime.settings.datasets, name)) {
    await runtime.indices.createFromTemplate(name, policy);
  }
  await runtime.catalog.findOrCreate(name, policy);
  return runtime.prepare(name);
}

async function newPolicy({ timezone: _forOneRun, ...flags }: InputFlags, inputs: ImportInput[]): Promise<Policy> {
  const stated = flags.format ?? (describesDocuments(flags) ? 'json' : undefined);
  const { policy } = defaultDataset(stated ?? (await firstFormat(inputs)));
  return { ...policy, input: { ...policy.input, ...flags } };
}

/** Throws if there are only tables that hold no flows, for the dataset that would be made could never take them. */
async function firstFormat(inputs: ImportInput[]): Promise<DatasetFormat | undefined> {
  let refusal: Error | undefined;
  for (const input of inputs) {
    const format = await formatOfInput(input);
    if (typeof format === 'string') return format;
    if (format instanceof UnreadableInput) refusal ??= new Error(`cannot import ${input.path}: ${format.message}`);
  }
  if (refusal) throw refusal;
  return undefined;
}

/** What to tell a user whose import has made a dataset that no config file describes. */
export function describeNewDataset(name: string, format: DatasetFormat): string {
  if (format !== 'json') return `created the dataset "${name}" for flows, with the format ${format}`;
  const advice = name === DEFAULT_DATASET ? '; flows will need another, so name one with --dataset' : '';
  return `created the dataset "${name}" for documents, with the format json${advice}`;
}

/** A warning, if flows are about to go into a dataset of documents and no flag has asked for that. */
export async function checkForFlows(
  dataset: Dataset,
  flags: InputFlags,
  inputs: ImportInput[],
): Promise<string | undefined> {
  const { format } = (await dataset.snapshot()).policy.input;
  if (format !== 'json' || flags.format !== undefined || describesDocuments(flags)) return undefined;
  for (const input of inputs.slice(0, INPUTS_SAMPLED)) {
    const found = await formatOfInput(input);
    if (found !== 'pmacct' && found !== 'goflow2') continue;
    return (
      `${input.path} holds flows, but "${dataset.name}" is a dataset of documents (format json), where they get ` +
      "neither pmacct's field names nor their own times nor the views of flows. " +
      'To store them as flows, import them with --dataset and a new name'
    );
  }
  return undefined;
}

function describesDocuments({ timeField, idField }: InputFlags): boolean {
  return timeField !== undefined || idField !== undefined;
}
