import { Options, soleEntry } from '../../query/dsl/options.ts';
import { QueryError } from '../../query/errors.ts';
import { compileScript } from '../../query/script/compile.ts';
import { readScript } from '../../query/script/read.ts';
import type { Json } from '../../storage/values/json.ts';
import { formatTime } from '../../storage/values/time.ts';
import { Draft, type IngestDocument, refuse } from './document.ts';
import { PROCESSORS, type Processor } from './processors.ts';

/** Returns null for a document that is dropped, and throws a `QueryError` for one that fails. */
export type Ingest = (document: IngestDocument) => IngestDocument | null;

const COMMON_KEYS = ['if', 'ignore_failure', 'on_failure', 'tag', 'description'];
const MAX_HANDLER_DEPTH = 10;

/** Runs pipelines one after the other. Definitions are plain JSON, so this works on a worker thread too. */
export function compileIngest(definitions: readonly Json[], now: () => number): Ingest {
  const run = inOrder(definitions.map(compilePipeline));
  return (document) => {
    if (definitions.length === 0) return document;
    const draft = new Draft(document, formatTime(now()));
    return run(draft) === 'dropped' ? null : draft.finish();
  };
}

function compilePipeline(definition: Json): Processor {
  const keys = ['processors', 'on_failure', 'description', 'version', '_meta', 'deprecated'];
  const options = new Options('pipeline', definition, keys, 'parse_exception');
  if (options.json('processors') === undefined)
    throw new QueryError('parse_exception', '[processors] is required in a pipeline');
  return handled(compileAll(options.list('processors'), 0), options, 0);
}

function compileAll(definitions: Json[], depth: number): Processor {
  if (depth > MAX_HANDLER_DEPTH) refuse(`[on_failure] may be nested ${MAX_HANDLER_DEPTH} levels deep`);
  return inOrder(definitions.map((definition) => compileProcessor(definition, depth)));
}

function inOrder(processors: Processor[]): Processor {
  return (draft) => (processors.some((processor) => processor(draft) === 'dropped') ? 'dropped' : undefined);
}

function compileProcessor(definition: Json, depth: number): Processor {
  const [type, body] = soleEntry('processors', definition, 'processor');
  if (!Object.hasOwn(PROCESSORS, type)) {
    throw new QueryError(
      'parse_exception',
      `There is no processor [${type}], only ${Object.keys(PROCESSORS).join(', ')}.`,
    );
  }
  const settings = type === 'script' && typeof body === 'string' ? { source: body } : body;
  const options = new Options(type, settings, [...COMMON_KEYS, ...PROCESSORS[type].keys], 'parse_exception');
  const process = PROCESSORS[type].compile(options);
  const source = options.json('if');
  const condition = source === undefined ? undefined : compileScript(readScript(source), ['ctx']);
  const run: Processor = (draft) => {
    // A handler must still see which processor it is handling.
    if (!draft.metadata.on_failure_message) draft.metadata.on_failure_processor_type = type;
    const applies = condition?.evaluate({ ctx: draft.ctx }) ?? condition === undefined;
    if (typeof applies !== 'boolean') refuse(`[if] of [${type}] must give true or false`);
    return applies ? process(draft) : undefined;
  };
  return handled(run, options, depth);
}

/** Lets `ignore_failure` or `on_failure` take over when a processor fails. */
function handled(processor: Processor, options: Options<string>, depth: number): Processor {
  const handlers = options.list('on_failure');
  if (handlers.length === 0 && !options.flag('ignore_failure')) return processor;
  const handle = compileAll(options.flag('ignore_failure') ? [] : handlers, depth + 1);
  return (draft) => {
    try {
      return processor(draft);
    } catch (error) {
      if (!(error instanceof QueryError)) throw error;
      draft.metadata.on_failure_message = error.message;
      const outcome = handle(draft);
      delete draft.metadata.on_failure_message;
      return outcome;
    }
  };
}
