import type { Json, JsonObject } from '../../storage/values/json.ts';
import { expectObject, Options } from '../dsl/options.ts';
import { QueryError } from '../errors.ts';

export interface Script {
  source: string;
  params: JsonObject;
}

/** The `script` of a request: its source alone, or `{"source": …, "params": {…}, "lang": "painless"}`. */
export function readScript(json: Json): Script {
  if (typeof json === 'string') return { source: json, params: {} };
  const options = new Options(
    'script',
    json,
    ['source', 'inline', 'params', 'lang', 'id'],
    'x_content_parse_exception',
  );
  const id = options.text('id');
  if (id !== undefined) refuse(`stored scripts are not supported; send the [source] of [${id}] instead of its [id]`);
  const lang = options.text('lang') ?? 'painless';
  if (lang !== 'painless') refuse(`the script language [${lang}] is not supported; use [painless]`);
  return {
    source: options.text('source') ?? options.text('inline') ?? options.missing('source'),
    params: expectObject('params', options.json('params') ?? {}),
  };
}

function refuse(reason: string): never {
  throw new QueryError('illegal_argument_exception', reason);
}
