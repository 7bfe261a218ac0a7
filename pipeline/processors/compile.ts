import { compileScript, readScript } from '../../script/index.ts';
import { WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json, printJson } from '../../values/json.ts';
import { expectObject } from '../../values/options.ts';
import { formatTime } from '../../values/time.ts';
import { Definition } from './definition.ts';
import { type IngestDocument, refuse, WorkingDocument } from './document.ts';
import { PROCESSORS, type Processor } from './processors.ts';

/** Returns null for a document that is dropped, and throws a `WeirError` for one that fails. */
export type CompiledPipeline = (document: IngestDocument) => IngestDocument | null;

/** What one processor did with a document. */
export interface ProcessorResult {
  type: string;
  options: Definition;
  status: 'success' | 'skipped' | 'dropped' | 'error' | 'error_ignored';
  /** The document itself, not a copy: later processors go on changing it. */
  document: WorkingDocument;
  error?: WeirError;
}

interface CompileMode {
  /** The name of a pipeline that is being stored. It gets stricter checks, which would break ones already stored. */
  defining?: string;
  observe?: (step: ProcessorResult) => void;
}

const PIPELINE_KEYS = ['processors', 'on_failure', 'description', 'version', '_meta', 'deprecated'];
const COMMON_KEYS = ['if', 'ignore_failure', 'on_failure', 'tag', 'description'];
const TEMPLATE_KEYS = ['field', 'target_field', 'value', 'keep', 'message', 'timezone'];
const MUSTACHE_SECTION = /{{\s*[#^]/;
const MAX_HANDLER_DEPTH = 10;

/** Runs pipelines one after the other. Definitions are plain JSON, so this works on a worker thread too. */
export function compilePipelines(
  definitions: readonly Json[],
  now: () => number,
  mode: CompileMode = {},
): CompiledPipeline {
  const run = inOrder(definitions.map((definition) => compilePipeline(definition, mode)));
  return (input) => {
    if (definitions.length === 0) return input;
    try {
      const document = new WorkingDocument(input, formatTime(now()));
      return run(document) === 'dropped' ? null : document.finish();
    } catch (error) {
      // A stack overflow is the document's fault, so it must fail the document rather than make its source retry.
      if (error instanceof RangeError) refuse(`the document is too deep or too large for a pipeline: ${error.message}`);
      throw error;
    }
  };
}

function compilePipeline(definition: Json, mode: CompileMode): Processor {
  const options = new Definition('pipeline', definition, PIPELINE_KEYS);
  if (options.json('processors') === undefined) options.missing('processors');
  if (mode.defining !== undefined) {
    options.integer('version', -Infinity);
    const problem = `pipeline [${mode.defining}] cannot have an empty on_failure option defined`;
    if (hasEmptyHandler(options)) throw new WeirError('parse_exception', problem);
  }
  return withFailureHandler(compileAll(options.list('processors'), 0, mode), options, 0, mode);
}

function compileAll(definitions: Json[], depth: number, mode: CompileMode): Processor {
  if (depth > MAX_HANDLER_DEPTH) refuse(`[on_failure] may be nested ${MAX_HANDLER_DEPTH} levels deep`);
  const named = definitions.flatMap((definition) => {
    const entries = Object.entries(expectObject('processors', definition));
    if (entries.length > 1) refuse('[processors] contains nested objects but should be a list of single-entry objects');
    return entries;
  });
  return inOrder(named.map(([type, body]) => compileProcessor(type, body, depth, mode)));
}

function inOrder(processors: Processor[]): Processor {
  return (document) => (processors.some((processor) => processor(document) === 'dropped') ? 'dropped' : undefined);
}

function compileProcessor(type: string, body: Json, depth: number, mode: CompileMode): Processor {
  const options = readProcessor(type, body);
  if (mode.defining !== undefined) checkNewProcessor(options);
  const process = PROCESSORS[type].compile(options);
  const source = options.json('if');
  const condition = source === undefined ? undefined : compileScript(readScript(source), ['ctx']);
  const { observe } = mode;
  const run: Processor = (document) => {
    try {
      const applies = condition?.evaluate({ ctx: document.ctx }) ?? condition === undefined;
      if (typeof applies !== 'boolean') refuse(`[if] of [${type}] must give true or false`);
      const outcome = applies ? process(document) : undefined;
      observe?.({ type, options, document, status: applies ? (outcome ?? 'success') : 'skipped' });
      return outcome;
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      document.lastFailed = { type, tag: options.text('tag') ?? null };
      observe?.({ type, options, document, error, status: options.flag('ignore_failure') ? 'error_ignored' : 'error' });
      throw error;
    }
  };
  return withFailureHandler(run, options, depth, mode);
}

function readProcessor(type: string, body: Json): Definition {
  if (!Object.hasOwn(PROCESSORS, type)) {
    const tag = isJsonObject(body) ? body.tag : undefined;
    throw new WeirError('parse_exception', `No processor type exists with name [${type}]`, {
      processor_type: type,
      ...(typeof tag === 'string' && { processor_tag: tag }),
    });
  }
  const settings = type === 'script' && typeof body === 'string' ? { source: body } : body;
  return new Definition(type, settings, [...COMMON_KEYS, ...PROCESSORS[type].keys], { isProcessor: true });
}

function checkNewProcessor(options: Definition): void {
  if (hasEmptyHandler(options)) options.invalid('on_failure', 'processors list cannot be empty');
  if (options.json('copy_from') !== undefined && options.json('value') !== undefined) {
    options.invalid('copy_from', 'and [value] cannot both be specified');
  }
  const key = TEMPLATE_KEYS.find((each) => MUSTACHE_SECTION.test(printJson(options.json(each) ?? null)));
  if (key) options.invalid(key, 'has a Mustache section, which is not supported; use [if] or a script');
}

function hasEmptyHandler(options: Definition): boolean {
  return options.json('on_failure') !== undefined && options.list('on_failure').length === 0;
}

/** Lets `ignore_failure` or `on_failure` take over when a processor fails. */
function withFailureHandler(processor: Processor, options: Definition, depth: number, mode: CompileMode): Processor {
  const handlers = options.list('on_failure');
  if (handlers.length === 0 && !options.flag('ignore_failure')) return processor;
  const handle = compileAll(options.flag('ignore_failure') ? [] : handlers, depth + 1, mode);
  return (document) => {
    try {
      return processor(document);
    } catch (error) {
      if (!(error instanceof WeirError)) throw error;
      return document.whileHandling(error, () => handle(document));
    }
  };
}
