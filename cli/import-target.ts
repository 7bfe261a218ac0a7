import { defaultDataset } from '../config/defaults.ts';
import type { InputSettings, Policy } from '../config/settings.ts';
import { detectFormat } from '../pipeline/formats/open-format.ts';
import { firstRecord } from '../pipeline/sources/first-record.ts';
import type { Input } from '../pipeline/sources/inputs.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { TimeZone } from '../storage/values/time-zone.ts';
import type { Site } from './site.ts';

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
export async function openTarget(site: Site, name: string, flags: InputFlags, inputs: Input[]): Promise<Dataset> {
  await site.checkUsable();
  const existing = await site.catalog.find(name);
  const policy = site.listedPolicy(name) ?? (await existing?.snapshot())?.policy ?? (await newPolicy(flags, inputs));
  const format = flags.format ?? policy.input.format;
  if (describesDocuments(flags) && format !== 'json') {
    throw new Error(`--time-field and --id-field are for the format json, and "${name}" is read as ${format}`);
  }
  if (!existing && !Object.hasOwn(site.settings.datasets, name)) {
    const { Indices } = await import('../documents/indices/indices.ts');
    await new Indices(site.catalog, () => policy).createFromTemplate(name);
  }
  await site.catalog.findOrCreate(name, policy);
  return site.prepare(name);
}

async function newPolicy({ timezone: _forOneRun, ...flags }: InputFlags, inputs: Input[]): Promise<Policy> {
  const stated = flags.format ?? (describesDocuments(flags) ? 'json' : undefined);
  const record = stated ? undefined : await firstRecord(inputs);
  const { policy } = defaultDataset(record ? detectFormat(record) : stated);
  return { ...policy, input: { ...policy.input, ...flags } };
}

function describesDocuments({ timeField, idField }: InputFlags): boolean {
  return timeField !== undefined || idField !== undefined;
}
