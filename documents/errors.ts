import { DatasetBlocked, Refusal } from '../storage/datasets/refusals.ts';

/** A refusal that concerns an index as a whole, with the status and the `type` that Elasticsearch gives it. */
export class IndexError extends Error {
  readonly status: number;
  readonly type: string;
  readonly index: string | undefined;

  constructor(status: number, type: string, reason: string, index?: string) {
    super(reason);
    this.status = status;
    this.type = type;
    this.index = index;
  }
}

export function noSuchIndex(name: string, why?: string): IndexError {
  return new IndexError(404, 'index_not_found_exception', `no such index [${name}]${why ? ` and ${why}` : ''}`, name);
}

export function illegalArgument(reason: string): IndexError {
  return new IndexError(400, 'illegal_argument_exception', reason);
}

/** A pipeline that a dataset's settings name, or one of its stored scripts, is not defined. */
export class UnusablePipeline extends Refusal {}

export function fromRefusal(refusal: Refusal): IndexError {
  if (refusal instanceof UnusablePipeline) return illegalArgument(refusal.message);
  if (!(refusal instanceof DatasetBlocked)) return noSuchIndex(refusal.dataset);
  return new IndexError(
    refusal.block === 'read_only_allow_delete' ? 429 : 403,
    'cluster_block_exception',
    refusal.message,
  );
}
