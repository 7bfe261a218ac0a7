import type { JsonObject } from './json.ts';

/** Elasticsearch's names for its errors, which clients look for. Only `sources_too_large` is Weir's own. */
export type ErrorType =
  | 'action_request_validation_exception'
  | 'aggregation_execution_exception'
  | 'aggregation_initialization_exception'
  | 'aliases_not_found_exception'
  | 'circuit_breaking_exception'
  | 'cluster_block_exception'
  | 'connect_exception'
  | 'document_missing_exception'
  | 'document_parsing_exception'
  | 'document_source_missing_exception'
  | 'es_rejected_execution_exception'
  | 'exception'
  | 'fail_processor_exception'
  | 'illegal_argument_exception'
  | 'illegal_state_exception'
  | 'index_not_found_exception'
  | 'index_template_missing_exception'
  | 'invalid_alias_name_exception'
  | 'invalid_index_name_exception'
  | 'invalid_index_template_exception'
  | 'mapper_parsing_exception'
  | 'node_closed_exception'
  | 'parse_exception'
  | 'parsing_exception'
  | 'query_shard_exception'
  | 'repository_missing_exception'
  | 'request_timeout_exception'
  | 'resource_already_exists_exception'
  | 'resource_not_found_exception'
  | 'routing_missing_exception'
  | 'script_exception'
  | 'search_context_missing_exception'
  | 'search_timeout_exception'
  | 'security_exception'
  | 'sources_too_large'
  | 'status_exception'
  | 'strict_dynamic_mapping_exception'
  | 'task_cancelled_exception'
  | 'timeout_exception'
  | 'too_many_buckets_exception'
  | 'too_many_clauses'
  | 'too_many_scroll_contexts_exception'
  | 'unavailable_shards_exception'
  | 'version_conflict_engine_exception'
  | 'x_content_parse_exception';

/** Tells apart errors that Elasticsearch gives one type, but that a caller must treat differently. */
export type ErrorVariant =
  | 'unauthenticated'
  | 'method-not-allowed'
  | 'body-too-large'
  | 'headers-too-large'
  | 'unsupported-encoding'
  | 'disk-full'
  | 'only-deletes-allowed'
  | InternalVariant;

/** What can go wrong in Weir or its store, whatever was asked. To Elasticsearch each is a plain `exception`. */
type InternalVariant =
  | 'damaged-file'
  | 'missing-file'
  | 'newer-format'
  | 'log-rewritten'
  | 'position-conflict'
  | 'damaged-backup'
  | 'superseded';

/** What a reply shows beside the type and the reason, under Elasticsearch's keys. */
type ErrorDetails = JsonObject & {
  /** Replaces the message in a reply, where clients expect fixed words. */
  reason?: string;
  /** Where the mistake is in a filter or a script: its offset in the text, and the span around it, from 0. */
  position?: { offset: number; start?: number; end?: number };
};

interface WeirErrorOptions extends ErrorOptions {
  variant?: ErrorVariant;
  /** The HTTP status that came with an error from elsewhere, such as a remote cluster. It is passed on unchanged. */
  relayedStatus?: number;
}

/** Why something could not be done as asked. Its HTTP status is chosen in api/errors.ts. */
export class WeirError extends Error {
  readonly type: ErrorType;
  readonly details: ErrorDetails;
  readonly variant: ErrorVariant | undefined;
  readonly relayedStatus: number | undefined;

  constructor(type: ErrorType, reason: string, details: ErrorDetails = {}, options: WeirErrorOptions = {}) {
    super(reason, options);
    this.type = type;
    this.details = details;
    this.variant = options.variant;
    this.relayedStatus = options.relayedStatus;
  }

  /** The error as Elasticsearch's clients read it. */
  toJson(): JsonObject & { type: ErrorType; reason: string } {
    return { type: this.type, reason: this.message, ...this.details };
  }
}

export function illegalArgument(reason: string, variant?: ErrorVariant): WeirError {
  return new WeirError('illegal_argument_exception', reason, {}, { variant });
}

/** For parts of a request that are missing, or that do not go together. */
export function invalidRequest(reason: string): WeirError {
  return new WeirError('action_request_validation_exception', reason);
}

/** An invalid request, in the words of Elasticsearch's validation, which clients and their tests look for. */
export function validationFailed(problem: string): WeirError {
  return invalidRequest(`Validation Failed: 1: ${problem};`);
}

export function resourceNotFound(reason: string): WeirError {
  return new WeirError('resource_not_found_exception', reason);
}

/** An error about one index as a whole, which the reply names. */
export function indexError(type: ErrorType, index: string, reason: string, details: ErrorDetails = {}): WeirError {
  return new WeirError(type, reason, { ...details, index_uuid: '_na_', index });
}

export function noSuchIndex(name: string, why?: string): WeirError {
  return indexError('index_not_found_exception', name, `no such index [${name}]${why ? ` and ${why}` : ''}`);
}

/** For a name in a request's list of indices, aliases and patterns. */
export function noSuchIndexOrAlias(name: string): WeirError {
  const resource = { 'resource.type': 'index_or_alias', 'resource.id': name };
  return indexError('index_not_found_exception', name, `no such index [${name}]`, resource);
}

export function internalError(variant: InternalVariant, reason: string): WeirError {
  return new WeirError('exception', reason, {}, { variant });
}

/** True if the error is a `WeirError` of one of these types or variants. */
export function isError(error: unknown, ...kinds: (ErrorType | ErrorVariant)[]): error is WeirError {
  return error instanceof WeirError && kinds.some((kind) => kind === error.type || kind === error.variant);
}

/** True if the work itself was refused, so that trying again is no use. A failure or a lack of room may pass. */
export function isRefusal(error: unknown): error is WeirError {
  return error instanceof WeirError && !isError(error, 'exception', 'es_rejected_execution_exception', 'disk-full');
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The code of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** An error as plain data. Sent to another thread as it is, an error would lose its class and its own properties. */
export type SerializedError = Pick<Error, 'name' | 'message' | 'stack'> &
  Partial<Pick<WeirError, 'type' | 'details' | 'variant' | 'relayedStatus'>>;

export function serializeError(thrown: unknown): SerializedError {
  const { name, message, stack } = thrown instanceof Error ? thrown : new Error(String(thrown));
  if (!(thrown instanceof WeirError)) return { name, message, stack };
  const { type, details, variant, relayedStatus } = thrown;
  return { name, message, stack, type, details, variant, relayedStatus };
}

export function deserializeError({ name, message, stack, type, details, ...options }: SerializedError): Error {
  if (type) return Object.assign(new WeirError(type, message, details, options), { stack });
  return Object.assign(new Error(message), { name, stack });
}
