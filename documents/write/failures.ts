import type { QueryError } from '../../query/errors.ts';
import { ScriptError } from '../../query/script/errors.ts';
import { type Failed, failed } from './operation.ts';

/** Elasticsearch reports a script that breaks as the cause of an illegal argument. */
export function scriptFailure(id: string, error: QueryError): Failed {
  if (!(error instanceof ScriptError)) return failed(id, 400, error.type, error.message);
  const reason = `failed to execute script: ${error.message}`;
  return { id, error: { status: 400, type: 'illegal_argument_exception', reason, cause: error.toJson() } };
}
