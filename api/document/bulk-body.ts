import { isUtf8 } from 'node:buffer';
import { checkId, type Operation } from '../../documents/index.ts';
import { LineBytes, MAX_RECORD_BYTES } from '../../pipeline/index.ts';
import { illegalArgument, validationFailed, WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import { toWeirError } from '../errors.ts';
import { parseBody } from '../http/request.ts';
import type { RequestItem } from './item.ts';
import { checkUpdateSize, readUpdate } from './update-body.ts';
import { CONDITION_KEYS, readCondition } from './write-parameters.ts';

/** The URL's defaults for the action lines. */
export interface BulkDefaults {
  index: string | undefined;
  routing: string | undefined;
  pipeline: string | undefined;
  requireAlias: boolean;
  requireStream: boolean;
  listsPipelines: boolean;
  source: Json | undefined;
}

const NEWLINE = 0x0a;
const ACTIONS = ['index', 'create', 'update', 'delete'] as const;
/** `_type` means nothing any more, but Fluent Bit and rsyslog still send it. */
const ACTION_KEYS = [
  '_index',
  '_id',
  '_type',
  'routing',
  'op_type',
  'pipeline',
  'require_alias',
  'require_data_stream',
  'retry_on_conflict',
  '_source',
  'dynamic_templates',
  'list_executed_pipelines',
  ...CONDITION_KEYS,
] as const;
/** What nearly every client sends: at most an index and an id, with no space and nothing escaped. */
const PLAIN_PUT =
  /^\{"(index|create)":\{(?:"_index":"([ !#-[\]-~]+)"(?:,(?=")|(?=\})))?(?:"_id":"([ !#-[\]-~]+)")?\}\}$/;
type ActionOptions = Options<(typeof ACTION_KEYS)[number]>;

/**
 * Reads the items of a `_bulk` body. It throws for a mistake in an action line, after which actions and documents could
 * not be told apart. A mistake in a document or an update fails only its item. Documents stay bytes until a worker
 * thread reads them.
 */
export class BulkReader {
  readonly #lines: Lines;
  readonly #defaults: BulkDefaults;

  static open(body: Buffer, defaults: BulkDefaults): BulkReader {
    if (body.length === 0) throw bodyRequired();
    if (body.at(-1) !== NEWLINE) throw illegalArgument('The bulk request must be terminated by a newline [\\n]');
    return new BulkReader(new Lines(body), defaults);
  }

  private constructor(lines: Lines, defaults: BulkDefaults) {
    this.#lines = lines;
    this.#defaults = defaults;
  }

  get hasMore(): boolean {
    return this.#lines.hasMore;
  }

  /** The offset in the body, in bytes. */
  get position(): number {
    return this.#lines.position;
  }

  /** An independent reader that starts at the current position. */
  fork(): BulkReader {
    return new BulkReader(this.#lines.fork(), this.#defaults);
  }

  /** Null for a blank line. */
  next(): RequestItem | null {
    const lines = this.#lines;
    const action = lines.next();
    if (!action) throw malformed(lines.number, 'it is not UTF-8 text');
    if (action.end - action.start > MAX_RECORD_BYTES) throw malformed(lines.number, 'it is over 1 MiB');
    const text = action.toString();
    const plain = !this.#defaults.listsPipelines && readPlainPut(text, lines, this.#defaults);
    if (plain) return plain;
    const line = parseBody(text, `Line ${lines.number}`);
    return line === undefined ? null : readItem(line, lines, this.#defaults);
  }
}

export function bodyRequired(): WeirError {
  return new WeirError('parse_exception', 'request body is required');
}

export function notUtf8(): WeirError {
  return new WeirError('document_parsing_exception', 'failed to parse: it is not UTF-8 text');
}

/** The fast path of `readItem`, which needs no JSON parser for a plain action line. Returns null for any other line. */
function readPlainPut(text: string, lines: Lines, defaults: BulkDefaults): RequestItem | null {
  const match = PLAIN_PUT.exec(text);
  const index = match?.[2] ?? defaults.index;
  if (!match || index === undefined || !lines.hasMore) return null;
  const action = match[1] === 'index' ? 'index' : 'create';
  const id = match[3] ?? null;
  if (id) checkId(id);
  const source = lines.next();
  return {
    index,
    operation: { action, id, source: source ?? '', routing: defaults.routing || undefined, expect: undefined },
    pipeline: defaults.pipeline,
    requireAlias: defaults.requireAlias,
    requireStream: defaults.requireStream,
    refusal: source === null ? notUtf8() : undefined,
  };
}

function readItem(line: Json, lines: Lines, defaults: BulkDefaults): RequestItem {
  const { action, options } = readAction(line, lines.number);
  const index = options.text('_index') ?? defaults.index;
  const id = options.text('_id') ?? null;
  if (index === undefined) throw validationFailed('index is missing');
  if (id) checkId(id);
  const routing = (options.text('routing') ?? defaults.routing) || undefined;
  const expect = readCondition(options, action, id);
  const isPut = action === 'index' || action === 'create';
  const item = (operation: Operation, refusal?: WeirError): RequestItem => ({
    index,
    operation,
    pipeline: options.text('pipeline') ?? defaults.pipeline,
    requireAlias: action !== 'delete' && (options.flag('require_alias') ?? defaults.requireAlias),
    requireStream: isPut && (options.flag('require_data_stream') ?? defaults.requireStream),
    executed: isPut && (options.flag('list_executed_pipelines') ?? defaults.listsPipelines) ? [] : undefined,
    refusal,
  });

  if (action !== 'delete' && !lines.hasMore) throw malformed(lines.number, 'expected a document on the next line');
  if (isPut) {
    const source = lines.next();
    const emptyId = id === '' ? illegalArgument('if _id is specified it must not be empty') : undefined;
    return item({ action, id, source: source ?? '', routing, expect }, source === null ? notUtf8() : emptyId);
  }
  if (!id) throw validationFailed('id is missing');
  if (action === 'delete') return item({ action, id, routing, expect });

  const source = options.json('_source') ?? defaults.source;
  const parameters = { id, routing, expect, source, retries: options.integer('retry_on_conflict', 0) };
  const update = lines.next();
  if (!update) return item({ action, id }, notUtf8());
  try {
    checkUpdateSize(update.end - update.start);
    const body = parseBody(update.toString(), `Line ${lines.number}`) ?? {};
    const { operation, shows, storedScript } = readUpdate(body, parameters);
    return { ...item(operation), shows, storedScript };
  } catch (error) {
    return item({ action, id }, toWeirError(error));
  }
}

function readAction(line: Json, number: number): { action: Operation['action']; options: ActionOptions } {
  if (!isJsonObject(line)) throw malformed(number, 'expected START_OBJECT');
  const [name, another] = Object.keys(line);
  if (name === undefined) throw malformed(number, 'expected FIELD_NAME but found [END_OBJECT]');
  const action = ACTIONS.find((each) => each === name);
  if (!action) throw malformed(number, `expected field [create], [delete], [index] or [update] but found [${name}]`);
  if (another !== undefined) throw malformed(number, `expected END_OBJECT but found [${another}]`);
  const metadata = line[name];
  if (!isJsonObject(metadata)) throw malformed(number, `expected an object for [${name}]`);

  const options = new Options(`Action/metadata line [${number}]`, metadata, ACTION_KEYS, 'illegal_argument_exception');
  const templates = options.json('dynamic_templates');
  if (templates && Object.keys(templates).length > 0) options.reject('dynamic_templates', 'empty');
  const opType = options.choice('op_type', ['index', 'create']);
  return { action: action === 'index' ? (opType ?? action) : action, options };
}

function malformed(number: number, problem: string): WeirError {
  return illegalArgument(`Malformed action/metadata line [${number}], ${problem}`);
}

/** The lines of a body that ends with a newline. */
class Lines {
  /** The number of the line that was read last, counted from 1. */
  number = 0;
  readonly #body: Buffer;
  readonly #isUtf8: boolean;
  #at = 0;

  constructor(body: Buffer, isAllUtf8 = isUtf8(body)) {
    this.#body = body;
    this.#isUtf8 = isAllUtf8;
  }

  get position(): number {
    return this.#at;
  }

  fork(): Lines {
    const rest = new Lines(this.#body, this.#isUtf8);
    [rest.#at, rest.number] = [this.#at, this.number];
    return rest;
  }

  get hasMore(): boolean {
    return this.#at < this.#body.length;
  }

  /** Null for a line that is not UTF-8. */
  next(): LineBytes | null {
    const line = new LineBytes(this.#body, this.#at, this.#body.indexOf(NEWLINE, this.#at));
    this.#at = line.end + 1;
    this.number++;
    return this.#isUtf8 || isUtf8(this.#body.subarray(line.start, line.end)) ? line : null;
  }
}
