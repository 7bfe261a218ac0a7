import type { Catalog } from '../storage/datasets/index.ts';
import { illegalArgument, resourceNotFound } from '../values/errors.ts';
import type { Json, JsonObject } from '../values/json.ts';
import { expectObject, Options } from '../values/options.ts';

const KEYS = ['source', 'inline', 'params', 'lang', 'id'] as const;

export interface Script {
  source: string;
  params: JsonObject;
}

/** A stored script, as a request names it. */
export interface StoredScriptReference {
  id: string;
  params: JsonObject;
}

/** The `script` of a request: its source alone, or `{"source": …, "params": {…}, "lang": "painless"}`. */
export function readScript(json: Json): Script {
  const script = readScriptOrReference(json);
  if ('source' in script) return script;
  throw illegalArgument(
    `stored scripts are not supported here; send the [source] of [${script.id}] instead of its [id]`,
  );
}

/** A script as `readScript` takes it, or `{"id": …, "params": {…}}`. */
export function readScriptOrReference(json: Json): Script | StoredScriptReference {
  if (typeof json === 'string') return { source: json, params: {} };
  const options = new Options('script', json, KEYS, 'x_content_parse_exception');
  const lang = options.text('lang') ?? 'painless';
  if (lang !== 'painless') throw illegalArgument(`the script language [${lang}] is not supported; use [painless]`);
  const [id, source] = [options.text('id'), options.text('source') ?? options.text('inline')];
  const params = expectObject('params', options.json('params') ?? {});
  if (id === undefined) return { source: source ?? options.missing('source'), params };
  if (source === undefined) return { id, params };
  throw illegalArgument('a script takes only one of [source] and [id]');
}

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
