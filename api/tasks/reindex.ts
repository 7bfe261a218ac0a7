import {
  holdersOf,
  type ReindexDestination,
  type RemoteCluster,
  resolveDateMath,
  type TaskSubmission,
  writeIndexAmong,
} from '../../documents/index.ts';
import { readSourceFilter } from '../../elastic/index.ts';
import { SCALED_BY } from '../../pipeline/index.ts';
import { StoredScripts } from '../../script/index.ts';
import { filterSource, type SourceFilter } from '../../storage/records/index.ts';
import { illegalArgument, validationFailed } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { expectLiteral, type Options } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { VERSION_TYPES } from '../document/write-parameters.ts';
import {
  checkBatchSize,
  listNames,
  readConflicts,
  readInteger,
  readObject,
  readRunOptions,
  readSearch,
  readSources,
  refuseSize,
  refuseSortByScore,
} from './options.ts';
import { readRemote } from './remote.ts';

const SEARCH_KEYS = ['query', '_source', 'sort', 'min_score'] as const;

export async function readReindex(call: Call): Promise<TaskSubmission> {
  const json = await call.json();
  if (json === undefined) throw validationFailed('request body is required');
  refuseSize(json);
  const body = readObject('reindex', json, ['source', 'dest', 'script', 'conflicts', 'max_docs']);
  const source = readSearch('source', body.json('source') ?? {}, ['index', 'size', 'slice', 'remote', ...SEARCH_KEYS]);
  const dest = readObject('dest', body.json('dest') ?? {}, ['index', 'op_type', 'version_type', 'routing', 'pipeline']);
  const conflicts = readConflicts(body.text('conflicts'));
  const batchSize = checkBatchSize(readInteger(source, 'size'));
  const run = readRunOptions(call, body, source.json('slice'));
  const destination = readDestination(call, dest);
  const names = source.list('index').flatMap((name) => String(expectLiteral('index', name)).split(','));
  if (!names.some(Boolean)) throw validationFailed('use _all if you really want to copy from all existing indexes');
  const fields = readSourceFilter(source.json('_source') ?? true);
  if (!fields) throw validationFailed('_source:false is not supported in this context');
  const script = await new StoredScripts(call.runtime.catalog).read(body.json('script'));

  const common = { kind: 'reindex', batchSize, rate: run.rate, maxDocs: run.maxDocs } as const;
  const pipeline = dest.text('pipeline');
  const reprocess = call.url.flag('reprocess');
  const spec = { conflicts, script, destination, pipeline, reprocess, writable: call.rights.patterns };
  const target = await targetName(call, destination);
  call.rights.require('write', target);

  const remoteJson = source.json('remote');
  if (remoteJson !== undefined) {
    if (run.part || (run.slices !== 'auto' && run.slices > 1)) {
      throw validationFailed("reindex from remote sources doesn't support slices");
    }

    const search = Object.fromEntries(
      SEARCH_KEYS.filter((key) => source.json(key) !== undefined).map((key) => [key, source.json(key) as Json]),
    );
    const remote: RemoteCluster = { ...readRemote(remoteJson), indices: names, search };
    const description = `reindex from [host=${remote.host} port=${remote.port}][${names.join(', ')}] to [${destination.index}]`;
    return { ...common, description, sources: [], slices: 1, spec: { ...spec, remote } };
  }

  const order = source.list('sort');
  refuseSortByScore(source.json('query'), order);
  const { sources, slices, sort } = await readSources(call, await call.entries(names.join(), {}), run, order);
  if (sources.some(({ dataset }) => dataset.name === target)) {
    throw validationFailed(`reindex cannot write into an index its reading from [${target}]`);
  }
  const takesAll = fields.includes.length + fields.excludes.length === 0;
  return {
    ...common,
    description: `reindex from ${listNames(sources)} to [${destination.index}]`,
    sources,
    slices,
    spec: { ...spec, query: readQuery(source), part: run.part, sort, fields: takesAll ? undefined : withScale(fields) },
  };
}

/** Counters are copied with the mark that says they are scaled, or the destination could scale them again. */
function withScale(fields: SourceFilter): SourceFilter {
  const keepsCounters = Object.keys(filterSource({ bytes: 0, packets: 0 }, fields)).length > 0;
  return keepsCounters && fields.includes.length > 0
    ? { ...fields, includes: [...fields.includes, SCALED_BY.name] }
    : fields;
}

function readDestination({ url, runtime }: Call, dest: Options<string>): ReindexDestination {
  const index = dest.text('index');
  if (!index) throw validationFailed('index must be specified');
  const action = dest.choice('op_type', ['index', 'create']) ?? 'index';
  const type = dest.choice('version_type', VERSION_TYPES) ?? 'internal';
  if (action === 'create' && type !== 'internal') {
    throw validationFailed('create operations only support internal versioning. use index instead');
  }
  return {
    index: resolveDateMath(index, runtime.now()),
    action,
    versionType: type === 'external_gt' ? 'external' : type,
    routing: readRouting(dest.text('routing')),
    requireAlias: url.flag('require_alias') ?? false,
  };
}

function readRouting(text = 'keep'): ReindexDestination['routing'] {
  if (text.startsWith('=')) return text.slice(1);
  if (text === 'keep') return undefined;
  if (text === 'discard') return null;
  throw validationFailed('routing must be unset, [keep], [discard] or [=<some new value>]');
}

/** The dataset that the copy goes to. The task creates it with its first record. */
async function targetName({ runtime, rights }: Call, { index, requireAlias }: ReindexDestination): Promise<string> {
  const holders = holdersOf(await runtime.catalog.entries(), index);
  const writer = writeIndexAmong(holders);
  if (writer) return writer.entry.dataset.name;
  if (holders.length === 0 && !requireAlias) return index;
  // No record could be written there, so the request is refused as a write would be.
  rights.require('write', index);
  return (await runtime.indices.forWrite(index, { action: 'create', requireAlias, create: false })).dataset.name;
}

/** `min_score` may stand beside a `function_score` as well as in it. */
function readQuery(source: Options<string>): Json | undefined {
  const [query, least] = [source.json('query'), source.number('min_score')];
  if (least === undefined) return query;
  if (!isJsonObject(query) || !isJsonObject(query.function_score)) {
    throw illegalArgument('[min_score] needs a [function_score] query with [random_score], the only scoring there is');
  }
  const inner = query.function_score;
  return { ...query, function_score: { ...inner, min_score: Math.max(least, Number(inner.min_score ?? 0)) } };
}
