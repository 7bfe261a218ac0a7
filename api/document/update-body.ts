import { closest, distance } from 'fastest-levenshtein';
import type { Operation, WriteCondition } from '../../documents/index.ts';
import { readSourceFilter } from '../../elastic/index.ts';
import { MAX_DEPTH, MAX_RECORD_BYTES } from '../../pipeline/index.ts';
import { readScriptOrReference } from '../../script/index.ts';
import { validationFailed, WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject, nestsDeeperThan } from '../../values/json.ts';
import { Options } from '../../values/options.ts';
import type { ItemBody } from './item.ts';
import { readCondition } from './write-parameters.ts';

const PARSE_ERROR = 'x_content_parse_exception';
const KEYS = [
  'doc',
  'script',
  'upsert',
  'doc_as_upsert',
  'scripted_upsert',
  'detect_noop',
  '_source',
  'if_seq_no',
  'if_primary_term',
];
const MAX_TYPING_MISTAKES = 2;
/** Room for a `doc` or a script's parameters, and an `upsert`, however they are spaced and escaped. */
const MAX_UPDATE_BYTES = 4 * MAX_RECORD_BYTES;

/** An update's parameters from the URL or the action line. Its body may override some of them. */
interface UpdateParameters {
  id: string;
  routing: string | undefined;
  expect: WriteCondition | undefined;
  source: Json | undefined;
  retries: number | undefined;
  docAsUpsert?: boolean;
}

/** Runs before the update is parsed, since parsing blocks the main thread. */
export function checkUpdateSize(bytes: number): void {
  if (bytes <= MAX_UPDATE_BYTES) return;
  throw new WeirError(PARSE_ERROR, `The update has more than ${MAX_UPDATE_BYTES} bytes; a document may have 1 MiB.`);
}

export function readUpdate(body: Json, parameters: UpdateParameters): ItemBody {
  const options = readKeys(body);
  const { id, routing } = parameters;
  const [doc, upsert] = [readDocument(options, 'doc'), readDocument(options, 'upsert')];
  const script = options.json('script');
  const docAsUpsert = options.flag('doc_as_upsert') ?? parameters.docAsUpsert;
  const expect = readCondition(options, 'update', id) ?? parameters.expect;

  if (expect && upsert) throw validationFailed("upsert requests don't support `if_seq_no` and `if_primary_term`");
  if (expect && parameters.retries) throw validationFailed('compare and write operations can not be retried');
  if (expect && docAsUpsert) throw validationFailed('compare and write operations can not be used with upsert');
  if (!doc && script === undefined) throw validationFailed('script or doc is missing');
  if (doc && script !== undefined) throw validationFailed("can't provide both script and doc");
  if (!doc && docAsUpsert) throw validationFailed('doc must be specified if doc_as_upsert is enabled');

  const shows = readSourceFilter(options.json('_source') ?? parameters.source ?? false);
  const given = script === undefined ? undefined : readScriptOrReference(script);
  const operation: Operation = {
    action: 'update',
    id,
    routing,
    expect,
    doc,
    script: given && 'source' in given ? given : undefined,
    upsert: docAsUpsert ? doc : upsert,
    scriptedUpsert: options.flag('scripted_upsert'),
    detectNoop: options.flag('detect_noop'),
    returnSource: shows !== null,
  };
  return { operation, shows, storedScript: given && 'id' in given ? given : undefined };
}

function readKeys(body: Json): Options<string> {
  // Copying the body to a worker thread recurses, and a stack overflow there would fail other writes too.
  if (nestsDeeperThan(2 * MAX_DEPTH, body)) throw new WeirError(PARSE_ERROR, 'The update is nested too deeply.');
  const unknown = isJsonObject(body) ? Object.keys(body).find((key) => !KEYS.includes(key)) : undefined;
  if (unknown === undefined) return new Options('UpdateRequest', body, KEYS, PARSE_ERROR);
  const nearest = closest(unknown, KEYS);
  const hint = distance(unknown, nearest) <= MAX_TYPING_MISTAKES ? ` did you mean [${nearest}]?` : '';
  throw new WeirError(PARSE_ERROR, `[UpdateRequest] unknown field [${unknown}]${hint}`);
}

function readDocument(options: Options<string>, key: string): JsonObject | undefined {
  const json = options.json(key);
  return json === undefined || isJsonObject(json) ? json : options.reject(key, 'an object');
}
