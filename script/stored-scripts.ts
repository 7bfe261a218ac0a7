import type { Catalog } from '../storage/datasets/index.ts';
import { resourceNotFound } from '../values/errors.ts';
import type { Json } from '../values/json.ts';
import { readScriptOrReference, type Script, type StoredScriptReference } from './read.ts';

/** The stored scripts of a store. An instance reads them only once, so each request makes its own. */
export class StoredScripts {
  readonly #catalog: Catalog;
  #sources: Promise<Map<string, Json>> | undefined;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  async sourceOf(id: string): Promise<string | undefined> {
    this.#sources ??= this.#catalog.definitions('script');
    return (await this.#sources).get(id) as string | undefined;
  }

  put(id: string, source: string): Promise<void> {
    return this.#catalog.define('script', () => [[id, source]]);
  }

  remove(id: string): Promise<void> {
    return this.#catalog.define('script', (all) => {
      if (!all.has(id)) throw resourceNotFound(`stored script [${id}] does not exist and cannot be deleted`);
      return [[id, null]];
    });
  }

  async resolve({ id, params }: StoredScriptReference): Promise<Script> {
    const source = await this.sourceOf(id);
    if (source === undefined) throw resourceNotFound(`unable to find script [${id}] in cluster state`);
    return { source, params };
  }

  /** The `script` of a request, whether it brings its source or names a stored one. */
  async read(json: Json | undefined): Promise<Script | undefined> {
    const script = json === undefined ? undefined : readScriptOrReference(json);
    return script && 'id' in script ? this.resolve(script) : script;
  }
}
