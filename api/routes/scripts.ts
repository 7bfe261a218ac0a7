import { compileScript, MAX_SOURCE_LENGTH, readScript, StoredScripts } from '../../script/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import { Options } from '../../values/options.ts';
import type { Call } from '../call.ts';
import { ACKNOWLEDGED } from '../indices/conventions.ts';
import { type Route, route } from '../route.ts';

const parameters = ['timeout', 'master_timeout'];
/** Elasticsearch's names for the places where Weir runs a stored script. */
const CONTEXTS = ['update', 'update_by_query', 'reindex', 'ingest', 'processor_conditional'];

const scriptsOf = ({ runtime }: Call) => new StoredScripts(runtime.catalog);

/** As in Elasticsearch, a script is compiled now only if the request says where it will run. */
async function readSource(call: Call): Promise<string> {
  const body = new Options('body', (await call.json()) ?? {}, ['script']);
  const json = body.json('script') ?? body.missing('script');
  const given = new Options('script', json, ['lang', 'source']);
  if (given.text('lang') === undefined) throw illegalArgument('must specify lang for stored script');
  const script = readScript(json);
  if (script.source.length > MAX_SOURCE_LENGTH) {
    throw illegalArgument(`a script may have ${MAX_SOURCE_LENGTH} characters, not ${script.source.length}`);
  }
  const context = call.path.context ?? call.url.text('context');
  if (context === undefined) return script.source;
  if (!CONTEXTS.includes(context))
    throw illegalArgument(`Unknown context [${context}]; use one of [${CONTEXTS.join(', ')}]`);
  compileScript(script, ['ctx']);
  return script.source;
}

export const SCRIPT_ROUTES: Route[] = [
  route(['PUT', 'POST'], '/_scripts/{id}/{context?}', 'admin', {
    summary: 'Stores a script',
    parameters: ['context', ...parameters],
    async handle(call) {
      call.rights.require('admin', '*');
      await scriptsOf(call).put(call.path.id as string, await readSource(call));
      return ACKNOWLEDGED;
    },
  }),
  route(['GET'], '/_scripts/{id}', 'read', {
    summary: 'A stored script',
    parameters,
    async handle(call) {
      const id = call.path.id as string;
      const source = await scriptsOf(call).sourceOf(id);
      if (source === undefined) call.reply.code(404);
      return {
        _id: id,
        found: source !== undefined,
        ...(source !== undefined && { script: { lang: 'painless', source } }),
      };
    },
  }),
  route(['DELETE'], '/_scripts/{id}', 'admin', {
    summary: 'Removes a stored script',
    parameters,
    async handle(call) {
      call.rights.require('admin', '*');
      await scriptsOf(call).remove(call.path.id as string);
      return ACKNOWLEDGED;
    },
  }),
];
