import type { RecordVersion, VersionType } from '../../storage/records/index.ts';
import { illegalArgument, type WeirError } from '../../values/errors.ts';
import { emptyObject, isJsonObject, type Json, type JsonObject, printJson } from '../../values/json.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';

/** A document on its way to being written. A pipeline may change any part of it. */
export interface IngestDocument {
  index: string;
  id: string | null;
  routing?: string | null;
  /** The version and its type are present only if a pipeline has set them. */
  version?: RecordVersion;
  versionType?: VersionType;
  source: JsonObject;
}

export function refuse(reason: string): never {
  throw illegalArgument(reason);
}

/** A document as processors see it: its source with `_index`, `_id` and `_routing` beside its own fields. */
export class WorkingDocument {
  readonly ctx: JsonObject;
  /** What processors find under `_ingest`. It is not stored. */
  readonly metadata: JsonObject;
  readonly timestamp: string;
  /** The processor that failed last, for `on_failure` handlers. */
  lastFailed: { type: string; tag: string | null } | undefined;
  /** The keys by which a pipeline can version the write. One that the document already had is an ordinary field. */
  readonly #versionKeys: string[];

  constructor({ index, id, routing, source }: IngestDocument, timestamp: string) {
    this.ctx = Object.assign(emptyObject(), copyOf(source), { _index: index, _id: id });
    if (routing) this.ctx._routing = routing;
    this.#versionKeys = VERSION_KEYS.filter((key) => !Object.hasOwn(source, key));
    this.metadata = { timestamp };
    this.timestamp = timestamp;
  }

  /** Runs a handler with the failure under `_ingest`, and then restores that of any outer handler. */
  whileHandling<Outcome>({ message }: WeirError, handle: () => Outcome): Outcome {
    const failure: JsonObject = {
      on_failure_message: message,
      on_failure_processor_type: this.lastFailed?.type ?? null,
      on_failure_processor_tag: this.lastFailed?.tag ?? null,
    };
    const outer = { ...this.metadata };
    Object.assign(this.metadata, failure);
    try {
      return handle();
    } finally {
      for (const key of Object.keys(failure)) {
        if (key in outer) this.metadata[key] = outer[key];
        else delete this.metadata[key];
      }
    }
  }

  /** Undefined if there is no such field. A part of the path may be a place in a list. */
  get(path: string): Json | undefined {
    const { root, parts } = this.#locate(path);
    return parts.reduce<Json | undefined>(childOf, root);
  }

  set(path: string, value: Json): void {
    const { root, parts } = this.#locate(path);
    let parent: Json = root;
    for (const [depth, part] of parts.entries()) {
      const isLast = depth === parts.length - 1;
      const child: Json = isLast ? value : (childOf(parent, part) ?? emptyObject());
      if (isJsonObject(parent))
        Object.defineProperty(parent, part, { value: child, enumerable: true, writable: true, configurable: true });
      else if (Array.isArray(parent) && childOf(parent, part) !== undefined) parent[Number(part)] = child;
      else refuse(`cannot set [${path}]: [${parts.slice(0, depth).join('.')}] has no place [${part}]`);
      parent = child;
    }
  }

  remove(path: string): void {
    const { root, parts } = this.#locate(path);
    const last = parts.pop() as string;
    const parent = parts.reduce<Json | undefined>(childOf, root);
    if (Array.isArray(parent)) parent.splice(Number(last), 1);
    else if (isJsonObject(parent)) delete parent[last];
  }

  /** Removes every field but these, those in them, and the objects around them. */
  keepOnly(paths: string[]): void {
    const prune = (object: JsonObject, prefix: string, kept: string[]) => {
      for (const [key, value] of Object.entries(object)) {
        const path = prefix + key;
        if (kept.includes(path)) continue;
        if (!kept.some((each) => each.startsWith(`${path}.`))) delete object[key];
        else if (isJsonObject(value)) prune(value, `${path}.`, kept);
      }
    };
    prune(this.ctx, '', ['_index', '_id', '_routing', ...this.#versionKeys, ...paths]);
  }

  /** Fills in `{{field}}` in each string. What is filled in is never read as a template itself. */
  render(template: Json): Json {
    if (Array.isArray(template)) return template.map((item) => this.render(item));
    if (isJsonObject(template))
      return Object.fromEntries(Object.entries(template).map(([key, item]) => [key, this.render(item)]));
    if (typeof template !== 'string') return template;
    return template.replace(/{{{?([^{}]*)}}}?/g, (_, path: string) => {
      const value = this.get(path.trim()) ?? '';
      return typeof value === 'object' ? printJson(value) : String(value);
    });
  }

  finish(): IngestDocument {
    const { _index: index, _id: id, _routing: routing, ...source } = this.ctx;
    if (typeof index !== 'string') refuse('a pipeline must leave [_index] a string');
    const text = (value: Json | undefined) => (value === undefined || value === null ? null : String(value));
    const versioning: JsonObject = {};
    for (const key of this.#versionKeys.filter((each) => each in source)) {
      versioning[key] = source[key];
      delete source[key];
    }
    return { index, id: text(id), routing: text(routing), ...readVersioning(versioning), source };
  }

  #locate(path: string): { root: JsonObject; parts: string[] } {
    const parts = path.split('.');
    if (parts.includes('')) refuse(`path [${path}] is not valid`);
    const hasRoot = parts.length > 1 && (parts[0] === '_ingest' || parts[0] === '_source');
    return { root: hasRoot && parts[0] === '_ingest' ? this.metadata : this.ctx, parts: parts.slice(Number(hasRoot)) };
  }
}

function childOf(parent: Json | undefined, key: string): Json | undefined {
  if (Array.isArray(parent)) return /^\d+$/.test(key) ? parent[Number(key)] : undefined;
  return isJsonObject(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;
}

/** A deep copy. Going through JSON text would turn a number that is too large, or Avro's NaN, into null. */
export function copyOf<Value extends Json>(value: Value): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map(copyOf) as Value;
  // A spread defines its keys, so `__proto__` is one like any other.
  const copy: JsonObject = { ...(value as JsonObject) };
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key]);
  return copy as Value;
}

const VERSION_KEYS = ['_version', '_version_type'];

const VERSION_TYPES = new Map<Json, VersionType>([
  ['internal', 'internal'],
  ['external', 'external'],
  ['external_gt', 'external'],
  ['external_gte', 'external_gte'],
]);

/** The version and version type that a pipeline has set. A template gives a number as text. */
function readVersioning({ _version: version = null, _version_type: type = null }: JsonObject) {
  return {
    ...(version !== null && { version: parseVersion(version) }),
    ...(type !== null && {
      versionType: VERSION_TYPES.get(type) ?? refuseValue('_version_type', [...VERSION_TYPES.keys()].join(', '), type),
    }),
  };
}

function parseVersion(json: Json): RecordVersion {
  const text = typeof json === 'object' ? '' : String(json);
  const isLong = /^\d{1,19}$/.test(text) && fitsLong(BigInt(text));
  return isLong ? narrowInteger(BigInt(text)) : refuseValue('_version', 'a whole number from 0 to below 2^63', json);
}

function refuseValue(key: string, allowed: string, found: Json): never {
  throw illegalArgument(`[${key}] takes ${allowed}, not ${printJson(found)}`);
}
