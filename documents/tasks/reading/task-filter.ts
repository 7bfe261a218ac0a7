import { crc32 } from 'node:zlib';
import { compileFilter, type FilterContext } from '../../../elastic/index.ts';
import { ALL, allOf, type Filter } from '../../../query/index.ts';
import type { DatasetState } from '../../../storage/datasets/index.ts';
import { type DatasetSchema, type Field, Fields } from '../../../storage/schema/index.ts';
import { isJsonObject, type Json, jsonBytes, nestsDeeperThan } from '../../../values/json.ts';
import { Options } from '../../../values/options.ts';
import type { PinnedDataset, TaskSpec } from '../task.ts';

/** A query of up to this size is compiled in a few milliseconds. */
const MAX_QUERY_BYTES_ON_MAIN_THREAD = 32 * 1024;
const MAX_SENT_DEPTH = 200;

export interface TaskFilterRequest extends Pick<TaskSpec, 'query' | 'part'> {
  aliasFilter: PinnedDataset['filter'];
  schema: DatasetSchema;
  now: number;
}

/** The filter for a task's records in one dataset. `now` is the task's start, so all slices get the same filter. */
export async function taskFilter(
  { startedAt, spec }: { startedAt: number; spec: Pick<TaskSpec, 'query' | 'part' | 'mixedFields'> },
  source: Pick<PinnedDataset, 'filter'>,
  { fields, declaration, policy }: DatasetState,
  worker: { compileTaskFilter(request: TaskFilterRequest): Promise<Filter> },
): Promise<Filter> {
  const { query, part, mixedFields = [] } = spec;
  const shared = mixedFields.filter(({ name }) => fields.some((own) => own.name === name));
  const schema = { fields: [...shared, ...fields], declaration, policy: { input: policy.input } };
  const request = { query, part, aliasFilter: source.filter, schema, now: startedAt };
  // A query too deep to measure or send stays on this thread, where the compiler refuses it with a clear error.
  const isLarge = query && !nestsDeeperThan(MAX_SENT_DEPTH, query) && jsonBytes(query) > MAX_QUERY_BYTES_ON_MAIN_THREAD;
  return isLarge ? worker.compileTaskFilter(request) : compileTaskFilter(request);
}

export function compileTaskFilter({ query, part, aliasFilter, schema, now }: TaskFilterRequest): Filter {
  const context = { fields: Fields.of([schema]), now };
  const sample = isJsonObject(query) && Object.keys(query).length === 1 ? query.function_score : undefined;
  return allOf([
    sample === undefined ? compileFilter(query, context) : compileSample(sample, context),
    compileFilter(aliasFilter, context),
    // Manual slices each have their own snapshot, and a record may be rewritten between them, so they split by id.
    part ? { kind: 'slice', ...part, byId: true } : ALL,
  ]);
}

/** A search of several datasets compares "9" in one as a number if another has numbers there, and so must a task. */
export function mixedFieldsOf(states: readonly DatasetState[]): Field[] {
  const fields = Fields.of(states);
  const mixed = fields.names().filter((name) => fields.typesOf(name).length > 1);
  return mixed.flatMap((name) => fields.typesOf(name).map((type) => ({ name, type })));
}

/** `{"function_score": {"random_score": {}, "min_score": 0.9}}` is a tenth of the records. */
function compileSample(json: Json, context: FilterContext): Filter {
  const options = new Options('function_score', json, [
    'query',
    'random_score',
    'functions',
    'min_score',
    'boost_mode',
  ]);
  options.choice('boost_mode', ['multiply', 'replace']);
  const functions = options.list('functions').map((each) => new Options('functions', each, ['random_score']));
  if (functions.length > 1) options.reject('functions', 'a single [random_score]');
  const random = (functions[0] ?? options).json('random_score') ?? options.missing('random_score');
  const score = new Options('random_score', random, ['seed', 'field']);
  const seed = crc32(score.text('seed') ?? String(context.now));
  // Any other field would have to give records with equal values the same score.
  const byId = score.choice('field', ['_seq_no', '_id']) === '_id';
  const share = 1 - (options.number('min_score') ?? 0);
  return allOf([compileFilter(options.json('query'), context), { kind: 'sample', share, seed, byId }]);
}
