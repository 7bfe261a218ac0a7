import { StoredScripts } from '../../script/index.ts';
import type { Catalog } from '../../storage/datasets/index.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject } from '../../values/options.ts';
import { compilePipelines } from './compile.ts';
import { refuse } from './document.ts';

/** Elasticsearch's name for "no pipeline", which switches an index's default one off. */
export const NO_PIPELINE = '_none';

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

  /** Throws a `WeirError` for a definition that could not run. An `ifVersion` of null asks for one that has none. */
  async put(name: string, definition: Json, ifVersion?: number | null): Promise<void> {
    if (name === NO_PIPELINE) refuse(`[${NO_PIPELINE}] cannot be the name of a pipeline`);
    compilePipelines(await this.withScripts([definition]), this.#now, { defining: name });
    await this.#catalog.define('pipeline', (all) => [
      [name, ifVersion === undefined ? definition : withNextVersion(name, all.get(name), definition, ifVersion)],
    ]);
  }

  async remove(names: readonly string[]): Promise<void> {
    await this.#catalog.define('pipeline', () => names.map((name) => [name, null]));
  }

  /** The named pipelines as plain JSON, for `compilePipelines` on another thread. */
  async definitionsOf(names: readonly (string | null | undefined)[]): Promise<Json[]> {
    const wanted = names.filter((name): name is string => Boolean(name) && name !== NO_PIPELINE);
    const all = wanted.length === 0 ? new Map<string, Json>() : await this.all();
    return this.withScripts(wanted.map((name) => all.get(name) ?? refuse(`pipeline with id [${name}] does not exist`)));
  }

  /** The definitions, with the current source of each stored script in place of its id. */
  withScripts(definitions: Json[]): Promise<Json[]> {
    const scripts = new StoredScripts(this.#catalog);
    return Promise.all(definitions.map((definition) => inlineScripts(definition, scripts)));
  }
}

/** The new definition, with the next version unless it brings its own. */
function withNextVersion(name: string, current: Json | undefined, definition: Json, required: number | null): Json {
  const versionOf = (json: Json) => {
    const { version = null } = expectObject(name, json);
    return version === null ? null : Number(version);
  };
  const conflict = `version conflict, required version [${required}] for pipeline [${name}] but`;
  if (current === undefined) refuse(`${conflict} no pipeline was found`);
  if (versionOf(current) !== required) refuse(`${conflict} current version is [${versionOf(current)}]`);
  const version = versionOf(definition) ?? (required ?? 0) + 1;
  if (version === required) refuse(`cannot update pipeline [${name}] with the same version [${version}]`);
  return { ...expectObject(name, definition), version };
}

/**
 * A pipeline with the source of each stored script in place of its id, so that it can be compiled on any thread.
 * Whatever is malformed stays as it is, for the compiler to refuse.
 */
async function inlineScripts(definition: Json, scripts: StoredScripts): Promise<Json> {
  async function inScript(script: Json): Promise<Json> {
    if (!isJsonObject(script) || typeof script.id !== 'string' || 'source' in script) return script;
    const { id, ...rest } = script;
    return { ...rest, source: (await scripts.resolve({ id, params: {} })).source };
  }

  /** A pipeline and a processor's settings both hold further processors. */
  async function inSettings(settings: Json): Promise<Json> {
    if (!isJsonObject(settings)) return settings;
    const inlined: JsonObject = { ...settings };
    if (settings.if) inlined.if = await inScript(settings.if);
    for (const key of ['processors', 'on_failure']) {
      if (settings[key]) inlined[key] = await Promise.all([settings[key]].flat().map(inProcessor));
    }
    return inlined;
  }

  async function inProcessor(processor: Json): Promise<Json> {
    if (!isJsonObject(processor)) return processor;
    const entries: [string, Json][] = [];
    for (const [type, settings] of Object.entries(processor)) {
      entries.push([type, await inSettings(await (type === 'script' ? inScript(settings) : settings))]);
    }
    return Object.fromEntries(entries);
  }

  return inSettings(definition);
}
