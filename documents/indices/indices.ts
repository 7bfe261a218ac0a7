import { randomBytes } from 'node:crypto';
import { datasetNameProblem, datasetSettings, type Policy, type Settings, type TokenRole } from '../../config/index.ts';
import {
  type Alias,
  type Catalog,
  type CatalogEntry,
  checkBlocks,
  type Dataset,
  type DatasetState,
} from '../../storage/datasets/index.ts';
import type { SourceFilter } from '../../storage/records/index.ts';
import { Mapping, pipelineSetting, TIME } from '../../storage/schema/index.ts';
import { illegalArgument, indexError, noSuchIndex, resourceNotFound, WeirError } from '../../values/errors.ts';
import { checkAliases, holdersOf, writeIndexAmong } from './aliases.ts';
import { type IndexDefinition, mergeDefinitions } from './definition.ts';
import { finishMapping } from './mappings.ts';
import { autoCreateRefusal, checkName, invalidName, resolveDateMath } from './names.ts';
import { AUTO_CREATE_SETTING, checkLimits, clusterSetting, refuseHardDeletes, withChanges } from './settings.ts';
import { type TemplateMatch, Templates } from './templates.ts';

export interface TargetIndex {
  dataset: Dataset;
  /** The snapshot from which the other properties were read. */
  state: DatasetState;
  routingRequired: boolean;
  shownSource: SourceFilter | null;
  /** The index routing of the alias that the request named. */
  defaultRouting?: string;
  defaultPipeline?: string;
  finalPipeline?: string;
}

export interface WriteIntent {
  /** An index operation without an id counts as `create`. */
  action: 'index' | 'create' | 'update' | 'delete';
  requireAlias?: boolean;
  requireStream?: boolean;
  /** Whether a missing index may be created. By default it may, except for a delete. */
  create?: boolean;
}

/** What a caller may do, by the real names of datasets. Without a dataset, whether it has the right at all. */
export interface CallerRights {
  allows(right: TokenRole, dataset?: string): boolean;
  require(right: TokenRole, dataset?: string): void;
}

const STREAM_DEFINITION: IndexDefinition = {
  settings: {},
  mappings: { _data_stream_timestamp: { enabled: true }, properties: { [TIME.name]: { type: 'date' } } },
  aliases: [],
};

/** Creates indices, and finds the one that a name in a request stands for. */
export class Indices {
  readonly templates: Templates;
  readonly #catalog: Catalog;
  readonly #settings: () => Settings;
  readonly #now: () => number;

  /** `settings` gives those in force, which a reload changes. */
  constructor(catalog: Catalog, settings: () => Settings, now: () => number) {
    this.templates = new Templates(catalog);
    this.#catalog = catalog;
    this.#settings = settings;
    this.#now = now;
  }

  async forWrite(given: string, intent: WriteIntent): Promise<TargetIndex> {
    const { action, requireAlias, requireStream, create = action !== 'delete' } = intent;
    const name = resolveDateMath(given, this.#now());
    const entries = await this.#catalog.entries();
    if (requireStream) await this.#checkStream(entries, name);
    const { entry, alias } = writeIndexOf(entries, name) ?? { entry: entryNamed(entries, name), alias: undefined };
    if (requireAlias && !alias) {
      throw noSuchIndex(name, `[require_alias] request flag is [true] and [${name}] is not an alias`);
    }
    if (!entry) {
      if (!create) throw noSuchIndex(name);
      await this.#autoCreateIndex(name, given);
      return this.forWrite(name, { ...intent, requireStream: false });
    }
    if (entry.stream && action !== 'create') {
      throw illegalArgument('only write ops with an op_type of create are allowed in data streams');
    }
    const state = await entry.dataset.snapshot();
    checkBlocks(entry.dataset.name, state);
    return targetOf(entry.dataset, state, alias);
  }

  async forGet(given: string): Promise<TargetIndex> {
    const name = resolveDateMath(given, this.#now());
    const entries = await this.#catalog.entries();
    const holders = holdersOf(entries, name);
    if (holders.length > 1) {
      const names = holders.map(({ entry }) => entry.dataset.name).join(', ');
      throw illegalArgument(
        `alias [${name}] has more than one index associated with it [${names}], can't execute a single index op`,
      );
    }
    const entry = holders[0]?.entry ?? entryNamed(entries, name);
    if (!entry) throw noSuchIndex(name);
    return targetOf(entry.dataset, await entry.dataset.snapshot(), holders[0]?.alias);
  }

  /** `forWrite` on behalf of a caller. Adding a record takes the right `ingest`; replacing or removing one takes `write`. */
  async authorizeWrite(rights: CallerRights, given: string, intent: WriteIntent): Promise<TargetIndex> {
    const right = intent.action === 'create' ? 'ingest' : 'write';
    const name = resolveDateMath(given, this.#now());
    const create = intent.create && rights.allows(right, name);
    const target = await ifAllowed(rights, right, name, this.forWrite(given, { ...intent, create }));
    // Where a field is the id, a new record replaces the one that had its value.
    if (!rights.allows('write') && target.state.policy.input.idField) rights.require('write');
    return target;
  }

  /** `forGet` on behalf of a caller. */
  authorizeGet(rights: CallerRights, name: string): Promise<TargetIndex> {
    return ifAllowed(rights, 'read', name, this.forGet(name));
  }

  /** Resolves to the index's name, with any date math in `given` evaluated. */
  async create(given: string, definition: IndexDefinition): Promise<string> {
    refuseHardDeletes(definition.settings);
    checkLimits(definition.settings);
    const name = resolveDateMath(given, this.#now());
    const match = await this.templates.forIndex(name);
    if (match.stream) {
      throw illegalArgument(
        `cannot create index with name [${name}], because it matches with template [${match.stream}] that ` +
          'creates data streams only, use create data stream api instead',
      );
    }
    const merged = mergeDefinitions([match.definition, definition]);
    if (!(await this.#create(name, given, { definition: merged }))) throw alreadyExists('index', name);
    return name;
  }

  async createStream(name: string): Promise<void> {
    const problem = datasetNameProblem(name);
    if (problem) throw illegalArgument(`data_stream [${name}] ${problem.replaceAll('"', "'")}`);
    const match = await this.templates.forIndex(name);
    if (!match.stream) throw illegalArgument(`no matching index template found for data stream [${name}]`);
    if (!(await this.#create(name, name, match))) throw alreadyExists('data_stream', name);
  }

  /** Creates the index only if a template matches. Commands call it before they create a plain dataset. */
  async createFromTemplate(name: string, policy: Policy): Promise<void> {
    const match = await this.templates.forIndex(name);
    if (match.found) await this.#create(name, name, match, policy);
  }

  /** Deletes the datasets and their files, unless one of them is read-only. */
  async delete(datasets: Dataset[]): Promise<void> {
    for (const dataset of datasets) checkBlocks(dataset.name, await dataset.snapshot(), ['read_only']);
    await this.#catalog.update(() => ({ drop: datasets }));
  }

  /** Throws unless the name is a data stream's, or a template would make it one. */
  async #checkStream(entries: readonly CatalogEntry[], name: string): Promise<void> {
    const holders = holdersOf(entries, name).map(({ entry }) => entry);
    const named = [...holders, ...entries.filter(({ dataset }) => dataset.name === name)];
    if (named.some(({ stream }) => !stream)) throw resourceNotFound(`[${name}] is not a data stream`);
    if (named.length > 0 || (await this.templates.forIndex(name)).stream) return;
    throw noSuchIndex(
      name,
      'the index creation request requires a data stream, but no matching index template with data stream template ' +
        'was found for it',
    );
  }

  async #autoCreateIndex(name: string, given: string): Promise<void> {
    checkName(name);
    if (!this.#settings().indices.autoCreate) throw noSuchIndex(name, '[indices.auto_create] is [false]');
    const match = await this.templates.forIndex(name);
    const rule = (await clusterSetting(this.#catalog, AUTO_CREATE_SETTING)) ?? 'true';
    if (match.allowsAutoCreate === false) throw noSuchIndex(name, 'its template forbids creating it');
    const refusal = !match.allowsAutoCreate && autoCreateRefusal(rule, name);
    if (refusal) throw noSuchIndex(name, `[${AUTO_CREATE_SETTING}] ${refusal}`);
    await this.#create(name, given, match);
  }

  #create(
    name: string,
    given: string,
    { definition, stream }: Pick<TemplateMatch, 'definition' | 'stream'>,
    policy = datasetSettings(this.#settings(), name, 'json').policy,
  ): Promise<boolean> {
    checkName(name);
    const { settings, mappings, aliases } = stream ? mergeDefinitions([STREAM_DEFINITION, definition]) : definition;
    const assigned = {
      'index.creation_date': String(this.#now()),
      'index.provided_name': given,
      'index.uuid': randomBytes(16).toString('base64url'),
    };
    const declaration = { mapping: finishMapping(mappings, policy), settings: withChanges(assigned, settings) };
    return this.#catalog.create(name, { policy, declaration, aliases, stream }, (entries) => {
      if (holdersOf(entries, name).length > 0) throw invalidName(name, 'already exists as alias');
      checkAliases([...entries, { dataset: { name }, aliases }]);
    });
  }
}

function entryNamed(entries: readonly CatalogEntry[], name: string): CatalogEntry | undefined {
  return entries.find(({ dataset }) => dataset.name === name);
}

/** The write index of an alias; undefined if no alias has this name. */
function writeIndexOf(entries: readonly CatalogEntry[], name: string) {
  const holders = holdersOf(entries, name);
  if (holders.length === 0) return undefined;
  const writer = writeIndexAmong(holders);
  if (writer) return writer;
  throw illegalArgument(
    `no write index is defined for alias [${name}]. The write index may be explicitly disabled using ` +
      'is_write_index=false or the alias points to multiple indices without one being designated as a write index',
  );
}

function targetOf(dataset: Dataset, state: DatasetState, alias: Alias | undefined): TargetIndex {
  const { declaration } = state;
  const { requiresRouting, shownSource } = Mapping.of(declaration);
  return {
    dataset,
    state,
    routingRequired: requiresRouting,
    shownSource,
    defaultRouting: alias?.indexRouting,
    defaultPipeline: pipelineSetting(declaration.settings, 'default'),
    finalPipeline: pipelineSetting(declaration.settings, 'final'),
  };
}

function alreadyExists(what: string, name: string): WeirError {
  return indexError('resource_already_exists_exception', name, `${what} [${name}] already exists`);
}

/** Checks a right on the dataset's real name, even behind an alias. A caller without it sees no other error. */
async function ifAllowed(rights: CallerRights, right: TokenRole, name: string, lookup: Promise<TargetIndex>) {
  const target = await lookup.catch((error) => {
    rights.require(right, name);
    throw error;
  });
  rights.require(right, target.dataset.name);
  return target;
}

/** The routing value of one document. With no shards to choose from, it is only validated and stored. */
export function resolveRouting(target: TargetIndex, name: string, id: string | null, given: string | undefined) {
  const { dataset, routingRequired, defaultRouting } = target;
  if (defaultRouting && given && given !== defaultRouting) {
    throw illegalArgument(
      `Alias [${name}] has index routing associated with it [${defaultRouting}], ` +
        `and was provided with routing value [${given}], rejecting operation`,
    );
  }
  const routing = given || defaultRouting || undefined;
  if (routing || !routingRequired) return routing;
  const reason = `routing is required for [${dataset.name}]/[${id}]`;
  throw new WeirError('routing_missing_exception', reason, { index: dataset.name });
}
