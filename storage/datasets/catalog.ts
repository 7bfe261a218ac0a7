import { randomBytes } from 'node:crypto';
import { datasetNameProblem, type Policy } from '../../config/index.ts';
import { type Json, parseJson, printJson } from '../../values/json.ts';
import { CommitLog, type LogContext } from '../log/commit-log.ts';
import type { StateMachine } from '../log/log-folder.ts';
import type { IndexDeclaration } from '../schema/mapping.ts';
import { Dataset, settleAll } from './dataset.ts';
import { planPolicyChange } from './policy-change.ts';

/** Another name for a dataset, which it may share with others. */
export interface Alias {
  name: string;
  /** The query that limits what the alias shows, as JSON text. */
  filter?: string;
  indexRouting?: string;
  searchRouting?: string;
  isWriteIndex?: boolean;
  isHidden?: boolean;
}

export interface DatasetListing {
  name: string;
  folder: string;
  aliases?: Alias[];
  /** For a data stream, the template that it was made from. */
  stream?: string;
}

/** Named objects that belong to no dataset. The catalog stores their JSON without interpreting it. */
export type DefinitionKind =
  | 'pipeline'
  | 'script'
  | 'template'
  | 'component-template'
  | 'legacy-template'
  | 'lifecycle'
  | 'setting'
  | 'task'
  | 'backup';

export interface CatalogChange {
  id?: string;
  create?: DatasetListing;
  /** Replaces all the aliases of the dataset in each folder. */
  aliases?: [string, Alias[]][];
  /** The folders of datasets that are deleted. */
  drop?: string[];
  /** The folders of deleted datasets whose files have been removed. */
  swept?: string[];
  /** Null removes the definition. */
  define?: [kind: DefinitionKind, name: string, json: string | null][];
}

export interface CatalogState {
  id: string | null;
  datasets: DatasetListing[];
  /** Deleted datasets whose files may still be in the store. */
  dropped: DatasetListing[];
  definitions: [kind: DefinitionKind, name: string, json: string][];
}

export const CATALOG_STATE_MACHINE: StateMachine<CatalogState, CatalogChange> = {
  initial: { id: null, datasets: [], dropped: [], definitions: [] },

  apply(state, { id, create, aliases, drop = [], swept = [], define = [] }) {
    const newAliases = new Map(aliases);
    const listed = [...state.datasets, ...(create ? [create] : [])].map((listing) =>
      newAliases.has(listing.folder) ? { ...listing, aliases: newAliases.get(listing.folder) } : listing,
    );
    const isDropped = ({ folder }: DatasetListing) => drop.includes(folder);
    return {
      id: id ?? state.id,
      datasets: listed.filter((listing) => !isDropped(listing)),
      dropped: [...state.dropped.filter(({ folder }) => !swept.includes(folder)), ...listed.filter(isDropped)],
      definitions: [
        ...state.definitions.filter(([kind, name]) => !define.some((each) => each[0] === kind && each[1] === name)),
        ...define.flatMap(([kind, name, json]): CatalogState['definitions'] =>
          json === null ? [] : [[kind, name, json]],
        ),
      ],
    };
  },

  save: (state) => state,
  restore: (saved) => ({ ...CATALOG_STATE_MACHINE.initial, ...(saved as CatalogState) }),
};

export interface CatalogEntry {
  readonly dataset: Dataset;
  readonly aliases: readonly Alias[];
  /** For a data stream, the template that it was made from. */
  readonly stream: string | undefined;
}

interface DatasetSpec extends Pick<DatasetListing, 'aliases' | 'stream'> {
  policy: Policy;
  declaration?: IndexDeclaration;
}

export interface CatalogUpdate {
  /** Replaces all the aliases of each of these datasets. */
  aliases?: ReadonlyMap<Dataset, readonly Alias[]>;
  drop?: readonly Dataset[];
}

/** The datasets of a store. */
export class Catalog {
  readonly #context: LogContext;
  readonly #log: CommitLog<CatalogState, CatalogChange>;
  readonly #opened = new Map<string, Dataset>();
  readonly #entries = new WeakMap<CatalogState['datasets'], readonly CatalogEntry[]>();

  constructor(context: LogContext) {
    this.#context = context;
    this.#log = new CommitLog('catalog', CATALOG_STATE_MACHINE, context, {
      hasFiles: (state) => this.#hasDatasets(state),
    });
  }

  get store(): LogContext['store'] {
    return this.#context.store;
  }

  /** A random id, which is the same for every process that uses this store, under whatever path. */
  async storeId(): Promise<string> {
    const { id } = await this.#log.commit((state) => (state.id ? null : { id: randomBytes(8).toString('hex') }));
    return id as string;
  }

  snapshot(): Promise<CatalogState> {
    return this.#log.read();
  }

  async datasets(): Promise<Dataset[]> {
    return (await this.#log.read()).datasets.map((listing) => this.#open(listing));
  }

  async find(name: string): Promise<Dataset | undefined> {
    return (await this.datasets()).find((dataset) => dataset.name === name);
  }

  /** `policy` is used only if the dataset has to be created. */
  async findOrCreate(name: string, policy: Policy): Promise<Dataset> {
    const existing = await this.find(name);
    if (existing) return existing;
    await this.create(name, { policy }, (entries) => {
      const isAlias = entries.some(({ aliases }) => aliases.some((alias) => alias.name === name));
      if (isAlias) throw new Error(`cannot create dataset "${name}": an alias has that name`);
    });
    return this.findOrCreate(name, policy);
  }

  /** False if the name is taken. `check` sees the other datasets at the moment of creation, and may throw. */
  async create(name: string, spec: DatasetSpec, check: (entries: readonly CatalogEntry[]) => void): Promise<boolean> {
    const problem = datasetNameProblem(name);
    if (problem) throw new Error(`cannot create dataset "${name}": ${problem}`);
    const isFree = (state: CatalogState) => {
      if (state.datasets.some((listing) => listing.name === name)) return false;
      check(this.#entriesOf(state));
      return true;
    };
    if (!isFree(await this.#log.read())) return false;
    const { policy, declaration, ...names } = spec;
    // The suffix keeps a dataset apart from a deleted one of its name, and from one being created concurrently.
    const folder = `datasets/${name.replace(/[^\w-]/g, '_').slice(0, 64)}-${randomBytes(4).toString('hex')}`;
    const now = this.#context.now();
    await this.#open({ name, folder }).commit((state) => ({
      ...planPolicyChange(state, policy, now),
      declare: declaration,
    }));
    const { datasets } = await this.#log.commit((state) =>
      isFree(state) ? { create: { name, folder, ...names } } : null,
    );
    return datasets.some((listing) => listing.folder === folder);
  }

  async entries(): Promise<readonly CatalogEntry[]> {
    return this.#entriesOf(await this.#log.read());
  }

  /** Changes aliases and deletes datasets, all or none. `decide` is asked again after each lost race, and may throw. */
  async update(decide: (entries: readonly CatalogEntry[]) => CatalogUpdate): Promise<void> {
    await this.#log.commit((state) => {
      const { aliases = [], drop = [] } = decide(this.#entriesOf(state));
      return {
        aliases: [...aliases].map(([{ folder }, list]) => [folder, [...list]]),
        drop: drop.map(({ folder }) => folder),
      };
    });
    await this.sweepDropped();
  }

  /** Removes the files of deleted datasets, which also finishes a deletion that a crash interrupted. */
  async sweepDropped(): Promise<void> {
    for (const listing of (await this.#log.read()).dropped) {
      await this.#open(listing).destroy();
      await this.#log.commit(() => ({ swept: [listing.folder] }));
      this.#opened.delete(listing.folder);
    }
  }

  async definitions(kind: DefinitionKind): Promise<Map<string, Json>> {
    return definitionsOf(await this.#log.read(), kind);
  }

  /** Sets definitions, or with null removes them. `decide` is asked again after each lost race, and may throw. */
  async define(
    kind: DefinitionKind,
    decide: (current: Map<string, Json>) => [name: string, value: Json][],
  ): Promise<void> {
    await this.#log.commit((state) => {
      const changes = decide(definitionsOf(state, kind));
      if (changes.length === 0) return null;
      return { define: changes.map(([name, value]) => [kind, name, value === null ? null : printJson(value)]) };
    });
  }

  /** Deletes the log's history, which may hold what has since been erased. */
  truncateLog(): Promise<void> {
    return this.#log.truncate();
  }

  verifyLog(): Promise<Error[]> {
    return this.#log.verify();
  }

  /** Reads every log, and puts back entries that were deleted from outside. Throws if a log cannot be relied on. */
  async auditLogs(): Promise<void> {
    await this.#log.audit();
    await settleAll((await this.datasets()).map((dataset) => dataset.auditLog()));
  }

  async #hasDatasets({ datasets }: CatalogState): Promise<boolean> {
    for (const { folder } of datasets) {
      const files = await Promise.all(['log', 'checkpoints'].map((name) => this.store.list(`${folder}/${name}`)));
      if (files.flat().length === 0) return false;
    }
    return true;
  }

  #entriesOf({ datasets }: CatalogState): readonly CatalogEntry[] {
    const entries =
      this.#entries.get(datasets) ??
      datasets.map((listing) => ({
        dataset: this.#open(listing),
        aliases: listing.aliases ?? [],
        stream: listing.stream,
      }));
    this.#entries.set(datasets, entries);
    return entries;
  }

  #open({ name, folder }: DatasetListing): Dataset {
    const dataset = this.#opened.get(folder) ?? new Dataset(name, folder, this.#context, this.#log);
    this.#opened.set(folder, dataset);
    return dataset;
  }
}

function definitionsOf({ definitions }: CatalogState, wanted: DefinitionKind): Map<string, Json> {
  return new Map(
    definitions.flatMap(([kind, name, json]) => (kind === wanted ? [[name, parseJson(json)] as const] : [])),
  );
}
