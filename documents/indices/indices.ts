import { randomBytes } from 'node:crypto';
import { datasetSettings } from '../../config/datasets.ts';
import { datasetNameProblem } from '../../config/names.ts';
import type { Policy, Settings } from '../../config/settings.ts';
import { checkBlocks } from '../../storage/datasets/blocks.ts';
import type { Catalog, CatalogEntry } from '../../storage/datasets/catalog.ts';
import type { Alias } from '../../storage/datasets/catalog-state.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import type { DatasetState } from '../../storage/datasets/state.ts';
import type { SourceFilter } from '../../storage/records/source-filter.ts';
import { TIME } from '../../storage/schema/field.ts';
import { Mapping, pipelineSetting } from '../../storage/schema/mapping.ts';
import { illegalArgument, indexError, noSuchIndex, type WeirError } from '../../values/errors.ts';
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
  /** Whether a missing index may be created. By default it may, except for a delete. */
  create?: boolean;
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
    const { action, requireAlias, create = action !== 'delete' } = intent;
    const name = resolveDateMath(given, this.#now());
    const entries = await this.#catalog.entries();
    const { entry, alias } = writeIndexOf(entries, name) ?? { entry: entryNamed(entries, name) };
    if (requireAlias && !alias) {
      throw noSuchIndex(name, `[require_alias] request flag is [true] and [${name}] is not an alias`);
    }
    if (!entry) {
      if (!create) throw noSuchIndex(name);
      await this.#autoCreateIndex(name, given);
      return this.forWrite(name, intent);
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

  /** Resolves to the index's name, with any date math in `given` evaluated. */
  async create(given: string, definition: IndexDefinition): Promise<string> {
    refuseHardDeletes(definition.settings);
    checkLimits(definition.settings);
    const name = resolveDateMath(given, this.#now());
    const templated = await this.templates.forIndex(name);
    if (templated.stream) {
      throw illegalArgument(
        `cannot create index with name [${name}], because it matches with template [${templated.stream}] that ` +
          'creates data streams only, use create data stream api instead',
      );
    }
    const created = await this.#create(name, given, {
      definition: mergeDefinitions([templated.definition, definition]),
    });
    if (!created) throw alreadyExists('index', name);
    return name;
  }

  async createStream(name: string): Promise<void> {
    const problem = datasetNameProblem(name);
    if (problem) throw illegalArgument(`data_stream [${name}] ${problem.replaceAll('"', "'")}`);
    const templated = await this.templates.forIndex(name);
    if (!templated.stream) throw illegalArgument(`no matching index template found for data stream [${name}]`);
    if (!(await this.#create(name, name, templated))) throw alreadyExists('data_stream', name);
  }

  /** Creates the index only if a template matches. Commands call it before they create a plain dataset. */
  async createFromTemplate(name: string, policy: Policy): Promise<void> {
    const templated = await this.templates.forIndex(name);
    if (templated.found) await this.#create(name, name, templated, policy);
  }

  async #autoCreateIndex(name: string, given: string): Promise<void> {
    checkName(name);
    if (!this.#settings().indices.autoCreate) throw noSuchIndex(name, '[indices.auto_create] is [false]');
    const templated = await this.templates.forIndex(name);
    const rule = (await clusterSetting(this.#catalog, AUTO_CREATE_SETTING)) ?? 'true';
    if (templated.allowsAutoCreate === false) throw noSuchIndex(name, 'its template forbids creating it');
    const objection = !templated.allowsAutoCreate && autoCreateRefusal(rule, name);
    if (objection) throw noSuchIndex(name, `[${AUTO_CREATE_SETTING}] ${objection}`);
    await this.#create(name, given, templated);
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
function writeIndexOf(
  entries: readonly CatalogEntry[],
  name: string,
): { entry?: CatalogEntry; alias?: Alias } | undefined {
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
