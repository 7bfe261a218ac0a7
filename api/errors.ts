import { fromRefusal } from '../documents/errors.ts';
import { DefinitionError } from '../pipeline/processors/definition.ts';
import { ScriptError } from '../script/errors.ts';
import { Refusal } from '../storage/datasets/refusals.ts';
import { DiskFull, messageOf } from '../storage/errors.ts';
import { Overloaded } from '../storage/memory/budget.ts';
import { IndexError, WeirError } from '../values/errors.ts';
import type { JsonObject } from '../values/json.ts';

/** A failure with the status and the `type` that Elasticsearch's clients expect. */
export class ApiError extends Error {
  readonly status: number;
  readonly type: string;
  readonly details: JsonObject;

  constructor(status: number, type: string, reason: string, details: JsonObject = {}) {
    super(reason);
    this.status = status;
    this.type = type;
    this.details = details;
  }

  toBody(): JsonObject {
    const cause = { type: this.type, reason: this.message, ...this.details };
    return { error: { root_cause: [cause], ...cause }, status: this.status };
  }
}

/** Any other mistake in a query is a 400. */
const STATUS_OF_QUERY_ERROR = new Map([
  ['circuit_breaking_exception', 429],
  ['search_timeout_exception', 504],
]);

export function noSuchDataset(name: string): ApiError {
  const details = { 'resource.type': 'index_or_alias', 'resource.id': name, index_uuid: '_na_', index: name };
  return new ApiError(404, 'index_not_found_exception', `no such index [${name}]`, details);
}

export function illegalArgument(reason: string, status = 400): ApiError {
  return new ApiError(status, 'illegal_argument_exception', reason);
}

/** For parts of a request that are missing, or that do not go together. */
export function invalidRequest(reason: string): ApiError {
  return new ApiError(400, 'action_request_validation_exception', reason);
}

export function toApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof Refusal) return toApiError(fromRefusal(error));
  if (error instanceof IndexError) {
    const { status, type, message, index } = error;
    return new ApiError(status, type, message, index === undefined ? {} : { index_uuid: '_na_', index });
  }
  if (error instanceof DefinitionError) return new ApiError(400, error.type, error.message, error.place);
  if (error instanceof ScriptError) {
    const { type, reason, ...details } = error.toJson();
    return new ApiError(400, type, reason, details);
  }
  if (error instanceof WeirError) {
    return new ApiError(STATUS_OF_QUERY_ERROR.get(error.type) ?? 400, error.type, error.message);
  }
  // Shippers hold on to what gets a 429, and send it again.
  if (error instanceof DiskFull) return new ApiError(429, 'cluster_block_exception', error.message);
  if (error instanceof Overloaded) return new ApiError(429, 'es_rejected_execution_exception', error.message);
  // Fastify's own complaints about a request carry their status.
  const status = (error as { statusCode?: number } | null)?.statusCode ?? 500;
  return new ApiError(status, status < 500 ? 'illegal_argument_exception' : 'exception', messageOf(error));
}
