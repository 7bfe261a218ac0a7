import { illegalArgument } from '../values/errors.ts';
import type { Json, JsonObject } from '../values/json.ts';
import { expectObject, Options } from '../values/options.ts';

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
  return refuse(`stored scripts are not supported here; send the [source] of [${script.id}] instead of its [id]`);
}

/** The same, or `{"id": …, "params": {…}}`. */
export function readScriptOrReference(json: Json): Script | StoredScriptReference {
  if (typeof json === 'string') return { source: json, params: {} };
  const options = new Options(
    'script',
    json,
    ['source', 'inline', 'params', 'lang', 'id'],
    'x_content_parse_exception',
  );
  const lang = options.text('lang') ?? 'painless';
  if (lang !== 'painless') refuse(`the script language [${lang}] is not supported; use [painless]`);
  const [id, source] = [options.text('id'), options.text('source') ?? options.text('inline')];
  const params = expectObject('params', options.json('params') ?? {});
  if (id === undefined) return { source: source ?? options.missing('source'), params };
  return source === undefined ? { id, params } : refuse('a script takes only one of [source] and [id]');
}

function refuse(reason: string): never {
  throw illegalArgument(reason);
}
