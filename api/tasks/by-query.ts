import { RESOLVE_PARAMETERS, type TaskSubmission } from '../../documents/index.ts';
import { parseSortParameter } from '../../elastic/index.ts';
import { StoredScripts } from '../../script/index.ts';
import { validationFailed } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import type { Call } from '../call.ts';
import {
  checkBatchSize,
  listNames,
  readConflicts,
  readInteger,
  readRunOptions,
  readSearch,
  readSources,
  refuseSize,
  refuseSortByScore,
  TASK_PARAMETERS,
} from './options.ts';

/** Parameters for shards, caches and tuning, which are accepted and ignored. */
export const WITHOUT_EFFECT = [
  'preference',
  'request_cache',
  'routing',
  'search_timeout',
  'search_type',
  'stats',
  'version_type',
];

export const BY_QUERY_PARAMETERS = [
  ...['q', 'df', 'default_operator', 'lenient', 'analyze_wildcard', 'conflicts', 'scroll_size', 'sort', 'version'],
  ...TASK_PARAMETERS,
  ...RESOLVE_PARAMETERS,
  ...WITHOUT_EFFECT,
];

const BODY_KEYS = ['query', 'conflicts', 'max_docs', 'slice', 'sort'];

export async function readByQuery(call: Call, kind: 'update' | 'delete'): Promise<TaskSubmission> {
  const { url, rights } = call;
  const json = (await call.json()) ?? {};
  refuseSize(json);
  const body = readSearch('body', json, kind === 'update' ? [...BODY_KEYS, 'script'] : BODY_KEYS);
  const run = readRunOptions(call, body, body.json('slice'));
  const conflicts = readConflicts(url.text('conflicts') ?? body.text('conflicts'));
  const batchSize = checkBatchSize(readInteger(url, 'scroll_size'));
  const query = queryInUrl(call) ?? body.json('query');
  if (kind === 'delete' && query === undefined) throw validationFailed('query is missing');
  const script = await new StoredScripts(call.runtime.catalog).read(body.json('script'));

  const order = [...body.list('sort'), ...parseSortParameter(url.text('sort'))];
  refuseSortByScore(query, order);
  const { sources, slices, sort } = await readSources(call, await call.entries(), run, order);
  return {
    kind,
    description: `${kind}-by-query ${listNames(sources)}`,
    sources,
    slices,
    batchSize,
    rate: run.rate,
    maxDocs: run.maxDocs,
    spec: {
      query,
      part: run.part,
      sort,
      conflicts,
      script,
      hidesVersion: !url.flag('version'),
      pipeline: url.text('pipeline'),
      reprocess: url.flag('reprocess'),
      writable: rights.patterns,
    },
  };
}

function queryInUrl({ url }: Call): Json | undefined {
  const query = url.text('q');
  if (query === undefined) return undefined;
  const options = ['default_operator', 'lenient', 'analyze_wildcard'].map((key) => [key, url.text(key) ?? null]);
  return { query_string: { query, default_field: url.text('df') ?? null, ...Object.fromEntries(options) } };
}
