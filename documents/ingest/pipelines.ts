import type { Catalog } from '../../storage/datasets/catalog.ts';
import type { Json } from '../../storage/values/json.ts';
import { compileIngest, type Ingest } from './compile.ts';
import { refuse } from './document.ts';

export type { IngestDocument } from './document.ts';
export type { Ingest };

/** Elasticsearch's name for "no pipeline", which switches an index's default one off. */
const NO_PIPELINE = '_none';

/** The ingest pipelines of a store. */
export class Pipelines {
  readonly #catalog: Catalog;
  readonly #now: () => number;

  constructor(catalog: Catalog, now: () => number) {
    this.#catalog = catalog;
    this.#now = now;
  }

  all(): Promise<Map<string, Json>> {
    return this.#catalog.definitions('pipeline');
  }

  /** Throws a `QueryError` for a definition that could not run. */
  async put(name: string, definition: Json): Promise<void> {
    if (name === NO_PIPELINE) refuse(`[${NO_PIPELINE}] cannot be the name of a pipeline`);
    compileIngest([definition], this.#now);
    await this.#catalog.define('pipeline', () => [[name, definition]]);
  }

  async remove(names: readonly string[]): Promise<void> {
    await this.#catalog.define('pipeline', () => names.map((name) => [name, null]));
  }

  /** For `compileIngest`, where it is to run on another thread. */
  async definitionsOf(names: readonly (string | null | undefined)[]): Promise<Json[]> {
    const wanted = names.filter((name): name is string => Boolean(name) && name !== NO_PIPELINE);
    const all = wanted.length === 0 ? new Map<string, Json>() : await this.all();
    return wanted.map((name) => all.get(name) ?? refuse(`pipeline with id [${name}] does not exist`));
  }

  /** The pipelines with these names, one after the other. */
  async load(names: readonly (string | null | undefined)[]): Promise<Ingest> {
    return compileIngest(await this.definitionsOf(names), this.#now);
  }
}
