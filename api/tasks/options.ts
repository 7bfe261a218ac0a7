// What the three kinds of task share. Refusals are in Elasticsearch's words, which clients and their tests look for.
import { aliasQuery, type Resolved, type TaskSpec } from '../../documents/index.ts';
import { compileSort } from '../../elastic/index.ts';
import type { Dataset } from '../../storage/datasets/index.ts';
import { Fields } from '../../storage/schema/index.ts';
import { parseTimeValue } from '../../values/dates/interval.ts';
import { illegalArgument, validationFailed, WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { readRefresh } from '../document/write-parameters.ts';

export const TASK_PARAMETERS = [
  'wait_for_completion',
  'requests_per_second',
  'slices',
  'max_docs',
  'scroll',
  'refresh',
  'timeout',
  'wait_for_active_shards',
];

const DEFAULT_BATCH_SIZE = 1000;
const MAX_BATCH_SIZE = 10_000;
const MAX_SLICES = 1024;
const MAX_AUTO_SLICES = 20;
/** The opaque id is kept in the catalog, which every process holds in memory. */
const MAX_OPAQUE_ID_LENGTH = 1024;

/** Like `new Options`, with Elasticsearch's words for a key that is not known. */
export function readObject<Key extends string>(owner: string, json: Json | undefined, keys: readonly Key[]) {
  const unknown = Object.keys(expectObject(owner, json)).find((key) => !keys.includes(key as Key));
  if (unknown === undefined) return new Options(owner, json, keys, 'x_content_parse_exception');
  throw new WeirError('x_content_parse_exception', `[${owner}] unknown field [${unknown}]`);
}

/** The part of a request that is a search: a reindex's `source`, or the whole body of the other two. */
export function readSearch<Key extends string>(owner: string, json: Json | undefined, keys: readonly Key[]) {
  for (const [key, value] of Object.entries(expectObject(owner, json))) {
    if (key === 'from' || key === 'stored_fields') throw validationFailed(`${key} is not supported in this context`);
    if (keys.includes(key as Key)) continue;
    throw new WeirError('parsing_exception', `Unknown key for a ${tokenOf(value)} in [${key}].`);
  }
  return new Options(owner, json, keys);
}

function tokenOf(value: Json): string {
  if (value === null) return 'VALUE_NULL';
  if (typeof value === 'object') return Array.isArray(value) ? 'START_ARRAY' : 'START_OBJECT';
  return `VALUE_${typeof value === 'bigint' ? 'NUMBER' : (typeof value).toUpperCase()}`;
}

/** Before Elasticsearch 8, `size` meant `max_docs`. */
export function refuseSize(body: Json | undefined): void {
  if (isJsonObject(body) && 'size' in body) throw illegalArgument('invalid parameter [size], use [max_docs] instead');
}

/** Reads `requests_per_second`; null means no limit. */
export function readRate(text: string | undefined): number | null {
  const rate = Number(text ?? -1);
  if (rate === -1) return null;
  if (rate > 0 && Number.isFinite(rate)) return rate;
  throw illegalArgument('[requests_per_second] must be a float greater than 0. Use -1 to disable throttling.');
}

export function readConflicts(text = 'abort'): TaskSpec['conflicts'] {
  if (text === 'abort' || text === 'proceed') return text;
  throw illegalArgument(`conflicts may only be "proceed" or "abort" but was [${text}]`);
}

export function readInteger(options: Options<string>, key: string): number | undefined {
  const text = options.text(key);
  if (text === undefined || /^-?\d{1,15}$/.test(text)) return text === undefined ? undefined : Number(text);
  throw new WeirError('illegal_argument_exception', `Failed to parse int parameter [${key}] with value [${text}]`, {
    caused_by: { type: 'number_format_exception', reason: `For input string: "${text}"` },
  });
}

export function checkBatchSize(size = DEFAULT_BATCH_SIZE): number {
  if (size >= 1 && size <= MAX_BATCH_SIZE) return size;
  throw illegalArgument(`Batch size must be from 1 to [${MAX_BATCH_SIZE}] but was [${size}].`);
}

interface RunOptions {
  rate: number | null;
  maxDocs: number | null;
  slices: number | 'auto';
  part: TaskSpec['part'];
}

export function readRunOptions(call: Call, body: Options<string>, slice: Json | undefined): RunOptions {
  readRefresh(call);
  call.url.flag('wait_for_completion');
  const keepAlive = call.url.text('scroll');
  if (keepAlive !== undefined && keepAlive !== '-1') parseTimeValue(keepAlive);
  const [inBody, inUrl] = [body, call.url].map((options) => readInteger(options, 'max_docs'));
  if (inBody !== undefined && inUrl !== undefined && inBody !== inUrl) {
    throw illegalArgument(`[max_docs] set to two different values [${inBody}] and [${inUrl}]`);
  }
  const maxDocs = inBody ?? inUrl ?? null;
  if (maxDocs !== null && maxDocs < 0)
    throw illegalArgument(`[max_docs] parameter cannot be negative, found [${maxDocs}]`);
  const slices = readSlices(call.url.text('slices'));
  if (maxDocs !== null && maxDocs < (slices === 'auto' ? 1 : slices))
    throw illegalArgument('[max_docs] should be >= [slices]');
  if (slice !== undefined && slices !== 1) {
    throw validationFailed("can't specify both manual and automatic slicing at the same time");
  }
  const part = slice === undefined ? undefined : readManualSlice(slice);
  return { rate: readRate(call.url.text('requests_per_second')), maxDocs, slices, part };
}

function readSlices(text = '1'): number | 'auto' {
  if (text === 'auto') return text;
  if (!/^[1-9]\d*$/.test(text))
    throw illegalArgument(`[slices] must be a positive integer or the string "auto", but was [${text}]`);
  if (Number(text) > MAX_SLICES) throw illegalArgument(`There may be ${MAX_SLICES} slices, not ${text}.`);
  return Number(text);
}

function readManualSlice(json: Json): TaskSpec['part'] {
  const options = readObject('slice', json, ['id', 'max', 'field']);
  const index = options.integer('id', 0) ?? options.missing('id');
  const count = options.integer('max', 2) ?? options.missing('max');
  if (index >= count) throw illegalArgument('max must be greater than id');
  return { index, count };
}

/** Only a random sample has scores. Any other query gives all records the same, so sorting by it is harmless. */
export function refuseSortByScore(query: Json | undefined, sort: Json[]): void {
  const byScore = sort.some((key) => key === '_score' || (isJsonObject(key) && '_score' in key));
  if (byScore && isJsonObject(query) && 'function_score' in query) {
    throw illegalArgument('a random sample cannot be sorted by [_score]; choose its size with [min_score]');
  }
}

/** Reads the options that depend on the source datasets. `slices=auto` gives a slice for each declared shard. */
export async function readSources(call: Call, entries: Resolved[], { slices, maxDocs }: RunOptions, sort: Json[]) {
  const states = await Promise.all(entries.map(({ dataset }) => dataset.snapshot()));
  const shards = states.map(({ declaration }) => Number(declaration.settings['index.number_of_shards']) || 1);
  const { keys } = compileSort(sort, { fields: Fields.of(states), now: call.runtime.now() });
  return {
    sources: entries.map((entry) => ({ dataset: entry.dataset, filter: aliasQuery([entry]) })),
    slices:
      slices === 'auto' ? Math.min(entries.length > 0 ? MAX_AUTO_SLICES : 1, maxDocs ?? Infinity, ...shards) : slices,
    // Segment order is close enough to arrival order, and much cheaper than sorting.
    sort: keys.every(({ by, descending }) => by === 'arrival' && !descending) ? undefined : keys,
  };
}

export function listNames(sources: { dataset: Dataset }[]): string {
  return `[${sources.map(({ dataset }) => dataset.name).join(', ')}]`;
}

export function opaqueIdOf({ reply }: Call): string | undefined {
  return reply.request.headers['x-opaque-id']?.toString().slice(0, MAX_OPAQUE_ID_LENGTH);
}
