import { expect, test } from 'vitest';
import { errorBody, httpStatus, toWeirError } from '../../api/errors.ts';
import { permanentError } from '../../documents/tasks/progress.ts';
import { diskFull, missingFile } from '../../storage/stores/errors.ts';
import { noSuchIndex, WeirError } from '../../values/errors.ts';

const STATUSES = [
  [400, 'action_request_validation_exception'],
  [400, 'aggregation_execution_exception'],
  [400, 'aggregation_initialization_exception'],
  [400, 'document_parsing_exception'],
  [400, 'document_source_missing_exception'],
  [400, 'fail_processor_exception'],
  [400, 'illegal_argument_exception'],
  [400, 'invalid_alias_name_exception'],
  [400, 'invalid_index_name_exception'],
  [400, 'invalid_index_template_exception'],
  [400, 'mapper_parsing_exception'],
  [400, 'parse_exception'],
  [400, 'parsing_exception'],
  [400, 'query_shard_exception'],
  [400, 'resource_already_exists_exception'],
  [400, 'routing_missing_exception'],
  [400, 'script_exception'],
  [400, 'sources_too_large'],
  [400, 'strict_dynamic_mapping_exception'],
  [400, 'task_cancelled_exception'],
  [400, 'too_many_buckets_exception'],
  [400, 'too_many_clauses'],
  [400, 'x_content_parse_exception'],
  [401, 'security_exception', 'unauthenticated'],
  [403, 'cluster_block_exception'],
  [403, 'security_exception'],
  [404, 'aliases_not_found_exception'],
  [404, 'document_missing_exception'],
  [404, 'index_not_found_exception'],
  [404, 'index_template_missing_exception'],
  [404, 'repository_missing_exception'],
  [404, 'resource_not_found_exception'],
  [404, 'search_context_missing_exception'],
  [405, 'illegal_argument_exception', 'method-not-allowed'],
  [408, 'request_timeout_exception'],
  [408, 'timeout_exception'],
  [409, 'illegal_state_exception'],
  [409, 'version_conflict_engine_exception'],
  [413, 'circuit_breaking_exception', 'body-too-large'],
  [413, 'illegal_argument_exception', 'body-too-large'],
  [415, 'illegal_argument_exception', 'unsupported-encoding'],
  [429, 'circuit_breaking_exception'],
  [429, 'cluster_block_exception', 'disk-full'],
  [429, 'cluster_block_exception', 'only-deletes-allowed'],
  [429, 'es_rejected_execution_exception'],
  [429, 'too_many_scroll_contexts_exception'],
  [431, 'illegal_argument_exception', 'headers-too-large'],
  [500, 'connect_exception'],
  [500, 'exception'],
  [500, 'exception', 'damaged-file'],
  [502, 'status_exception'],
  [503, 'node_closed_exception'],
  [503, 'unavailable_shards_exception'],
  [504, 'search_timeout_exception'],
].map(([status, type, variant]) => ({ status, type, variant, error: new WeirError(type, 'why', {}, { variant }) }));

test.each(STATUSES)('$type, variant $variant, is a $status', ({ status, error }) => {
  expect(httpStatus(error)).toBe(status);
});

test('the status that a task stores is that of a reply', () => {
  const onlyInReplies = [401, 405, 408, 413, 415, 431];
  // No task looks these up, and a task whose search passes a limit has always stored a 400.
  const otherwise = /aliases|template_missing|repository|scroll_contexts|circuit_breaking|search_timeout/;
  const stored = STATUSES.filter(({ status, type }) => !onlyInReplies.includes(status) && !otherwise.test(type));
  const retried = stored.filter(({ error }) => !permanentError(error));
  expect(retried.map(({ type, variant }) => variant ?? type)).toEqual([
    'disk-full',
    'es_rejected_execution_exception',
    'exception',
    'damaged-file',
  ]);
  for (const { status, type, error } of stored.filter((row) => !retried.includes(row))) {
    expect(permanentError(error)).toEqual({ status, type, reason: 'why' });
  }
});

test.each([
  [diskFull('/data'), 429, 'cluster_block_exception'],
  [missingFile('/data/a'), 500, 'exception'],
  [new WeirError('status_exception', 'the remote answered 418', {}, { relayedStatus: 418 }), 418, 'status_exception'],
  [Object.assign(new Error('from Fastify'), { statusCode: 414 }), 414, 'illegal_argument_exception'],
  [new TypeError('a bug'), 500, 'exception'],
  [null, 500, 'exception'],
])('%s is answered with %i, as %s', (thrown, status, type) => {
  expect(errorBody(toWeirError(thrown))).toMatchObject({ status, error: { type } });
});

test('a body repeats the error, with its details, as its own root cause', () => {
  const cause = { type: 'index_not_found_exception', reason: 'no such index [a]', index_uuid: '_na_', index: 'a' };
  expect(errorBody(noSuchIndex('a'))).toEqual({ error: { root_cause: [cause], ...cause }, status: 404 });
});
