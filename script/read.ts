import { illegalArgument } from '../values/errors.ts';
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
