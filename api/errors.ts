import { type ErrorType, type ErrorVariant, messageOf, WeirError } from '../values/errors.ts';
import type { JsonObject } from '../values/json.ts';

const STATUS_OF_TYPE: Record<ErrorType, number> = {
  action_request_validation_exception: 400,
  aggregation_execution_exception: 400,
  aggregation_initialization_exception: 400,
  document_parsing_exception: 400,
  document_source_missing_exception: 400,
  fail_processor_exception: 400,
  illegal_argument_exception: 400,
  invalid_alias_name_exception: 400,
  invalid_index_name_exception: 400,
  invalid_index_template_exception: 400,
  mapper_parsing_exception: 400,
  parse_exception: 400,
  parsing_exception: 400,
  query_shard_exception: 400,
  resource_already_exists_exception: 400,
  routing_missing_exception: 400,
  script_exception: 400,
  sources_too_large: 400,
  strict_dynamic_mapping_exception: 400,
  task_cancelled_exception: 400,
  too_many_buckets_exception: 400,
  too_many_clauses: 400,
  x_content_parse_exception: 400,
  cluster_block_exception: 403,
  security_exception: 403,
  aliases_not_found_exception: 404,
  document_missing_exception: 404,
  index_not_found_exception: 404,
  index_template_missing_exception: 404,
  repository_missing_exception: 404,
  resource_not_found_exception: 404,
  search_context_missing_exception: 404,
  request_timeout_exception: 408,
  timeout_exception: 408,
  illegal_state_exception: 409,
  version_conflict_engine_exception: 409,
  circuit_breaking_exception: 429,
  es_rejected_execution_exception: 429,
  too_many_scroll_contexts_exception: 429,
  connect_exception: 500,
  exception: 500,
  status_exception: 502,
  node_closed_exception: 503,
  unavailable_shards_exception: 503,
  search_timeout_exception: 504,
};

/** A variant's status takes precedence over its type's. */
const STATUS_OF_VARIANT: Partial<Record<ErrorVariant, number>> = {
  unauthenticated: 401,
  'method-not-allowed': 405,
  'body-too-large': 413,
  'unsupported-encoding': 415,
  'headers-too-large': 431,
  // Shippers hold on to what gets a 429, and send it again.
  'disk-full': 429,
  'only-deletes-allowed': 429,
};

export function httpStatus({ type, variant, relayedStatus }: WeirError): number {
  return relayedStatus ?? (variant && STATUS_OF_VARIANT[variant]) ?? STATUS_OF_TYPE[type];
}

export function errorBody(error: WeirError): JsonObject {
  const cause = error.toJson();
  return { error: { root_cause: [cause], ...cause }, status: httpStatus(error) };
}

/** Whatever a handler threw, as the error to reply with. */
export function toWeirError(error: unknown): WeirError {
  if (error instanceof WeirError) return error;
  // Fastify's own complaints about a request carry their status.
  const relayedStatus = (error as { statusCode?: number } | null)?.statusCode;
  const type = relayedStatus !== undefined && relayedStatus < 500 ? 'illegal_argument_exception' : 'exception';
  return new WeirError(type, messageOf(error), {}, { relayedStatus });
}
