import { randomBytes } from 'node:crypto';
import { datasetNameProblem } from '../../config/names.ts';
import { CommitLog, type LogContext, type Machine } from '../log/commit-log.ts';
import { type Json, parseJson, printJson } from '../values/json.ts';
import { Dataset } from './dataset.ts';
import type { Policy } from './state.ts';

interface Listing {
  name: string;
  folder: string;
}

/** Named things that belong to no one dataset. Each kind's owner knows what its JSON means. */
export type DefinitionKind = 'pipeline' | 'template' | 'task';

interface CatalogChange {
  id?: string;
  create?: Listing;
  /** Null removes the definition. */
  define?: [kind: DefinitionKind, name: string, json: string | null][];
}

interface CatalogState {
  id: string | null;
  datasets: Listing[];
  definitions: [kind: DefinitionKind, name: string, json: string][];
}

const CATALOG_MACHINE: Machine<CatalogState, CatalogChange> = {
  initial: { id: null, datasets: [], definitions: [] },
  apply: (state, { id, create, define = [] }) => ({
    definitions: [
      ...state.definitions.filter(([kind, name]) => !define.some((each) => each[0] === kind && each[1] === name)),
      ...define.flatMap(([kind, name, json]): CatalogState['definitions'] =>
        json === null ? [] : [[kind, name, json]],
      ),
    ],
    id: id ?? state.id,
    datasets: [...state.datasets, ...(create ? [create] : [])],
  }),
  save: (state) => state,
  restore: (saved) => saved as CatalogState,
};

/** The datasets of a store. */
export class Catalog {
  readonly #context: LogContext;
  readonly #log: CommitLog<CatalogState, CatalogChange>;
  readonly #opened = new Map<string, Dataset>();

  constructor(context: LogContext) {
    this.#context = context;
    this.#log = new CommitLog('catalog', CATALOG_MACHINE, context);
  }

  /** The same for every process that uses this store, under whatever path. */
  async storeId(): Promise<string> {
    const { id } = await this.#log.commit((state) => (state.id ? null : { id: randomBytes(8).toString('hex') }));
    return id as string;
  }

  async datasets(): Promise<Dataset[]> {
    return (await this.#log.read()).datasets.map((listing) => this.#open(listing));
  }

  async find(name: string): Promise<Dataset | undefined> {
    return (await this.datasets()).find((dataset) => dataset.name === name);
  }

  /** The dataset of this name. `policy` is used only if it has to be created. */
  async findOrCreate(name: string, policy: Policy): Promise<Dataset> {
    const existing = await this.find(name);
    if (existing) return existing;
    const problem = datasetNameProblem(name);
    if (problem) throw new Error(`cannot create dataset "${name}": ${problem}`);
    // The suffix keeps a dataset apart from an earlier one of its name, and from a rival being created just now.
    const folder = `datasets/${name.replace(/[^\w-]/g, '_').slice(0, 64)}-${randomBytes(4).toString('hex')}`;
    await this.#open({ name, folder }).configure(policy);
    await this.#log.commit(({ datasets }) =>
      datasets.some((listing) => listing.name === name) ? null : { create: { name, folder } },
    );
    return this.findOrCreate(name, policy);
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

  verifyLog(): Promise<Error[]> {
    return this.#log.verify();
  }

  #open({ name, folder }: Listing): Dataset {
    const dataset = this.#opened.get(folder) ?? new Dataset(name, folder, this.#context);
    this.#opened.set(folder, dataset);
    return dataset;
  }
}

function definitionsOf({ definitions }: CatalogState, wanted: DefinitionKind): Map<string, Json> {
  return new Map(
    definitions.flatMap(([kind, name, json]) => (kind === wanted ? [[name, parseJson(json)] as const] : [])),
  );
}
