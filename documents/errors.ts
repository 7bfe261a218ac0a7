import { DatasetBlocked, type Refusal, UnusablePipeline } from '../storage/datasets/refusals.ts';
import { IndexError } from '../values/errors.ts';

export function noSuchIndex(name: string, why?: string): IndexError {
  return new IndexError(404, 'index_not_found_exception', `no such index [${name}]${why ? ` and ${why}` : ''}`, name);
}

export function illegalArgument(reason: string): IndexError {
  return new IndexError(400, 'illegal_argument_exception', reason);
}

export function fromRefusal(refusal: Refusal): IndexError {
  if (refusal instanceof UnusablePipeline) return illegalArgument(refusal.message);
  if (!(refusal instanceof DatasetBlocked)) return noSuchIndex(refusal.dataset);
  return new IndexError(
    refusal.block === 'read_only_allow_delete' ? 429 : 403,
    'cluster_block_exception',
    refusal.message,
  );
}
