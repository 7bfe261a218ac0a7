import type { StoredScripts } from '../../script/stored-scripts.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';

/**
 * A pipeline with the source of each stored script in place of its id, so that it can be compiled on any thread.
 * Whatever is malformed stays as it is, for the compiler to refuse.
 */
export async function inlineScripts(definition: Json, scripts: StoredScripts): Promise<Json> {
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
