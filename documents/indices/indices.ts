import { datasetNameProblem } from '../../config/names.ts';
import type { Format, Policy } from '../../config/settings.ts';
import type { Catalog } from '../../storage/datasets/catalog.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { IndexError, noSuchIndex } from '../errors.ts';

export interface WriteTarget {
  dataset: Dataset;
  routingRequired: boolean;
  /** From the alias that was named. */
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

/** The policy of a new dataset: the config's for that name, or else the defaults of the format. */
export type PolicyFor = (name: string, format: Format) => Policy;

/** What the names in requests stand for. A process has one, which the API has as `services.indices`. */
export class Indices {
  readonly #catalog: Catalog;
  readonly #policyFor: PolicyFor;

  constructor(catalog: Catalog, policyFor: PolicyFor) {
    this.#catalog = catalog;
    this.#policyFor = policyFor;
  }

  async forWrite(name: string, intent: WriteIntent): Promise<WriteTarget> {
    const { action, requireAlias, create = action !== 'delete' } = intent;
    if (requireAlias) throw noSuchIndex(name, `[require_alias] request flag is [true] and [${name}] is not an alias`);
    if (!create) return this.forGet(name);
    const problem = datasetNameProblem(name);
    if (problem) throw new IndexError(400, 'invalid_index_name_exception', `Invalid index name [${name}], ${problem}`);
    return { dataset: await this.#catalog.findOrCreate(name, this.#policyFor(name, 'json')), routingRequired: false };
  }

  async forGet(name: string): Promise<WriteTarget> {
    const dataset = await this.#catalog.find(name);
    if (!dataset) throw noSuchIndex(name);
    return { dataset, routingRequired: false };
  }
}
