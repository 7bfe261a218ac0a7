import { WeirError } from '../../values/errors.ts';

/** On their way out, records are in memory this many times over: on the worker, in transit, as objects, text and bytes. */
const COPIES_OF_A_RECORD = 5;

/** How large the records of one reply may be together, given the memory that a search may have. */
export function maxReplyBytes({ maxMemory }: { maxMemory: number }): number {
  return maxMemory / COPIES_OF_A_RECORD;
}

/** Not a 429, for the same request would be refused again. */
export function replyTooLarge(limits: { maxMemory: number }, remedy: string, subject = 'records'): WeirError {
  const megabytes = Number((maxReplyBytes(limits) / 1e6).toPrecision(3));
  const problem = `The ${subject} in this reply would take more than ${megabytes} MB, a fifth of search.max_memory.`;
  return new WeirError('illegal_argument_exception', `${problem} ${remedy}, or raise that setting.`);
}

export function tooManyHits(limits: { maxMemory: number }): WeirError {
  return replyTooLarge(limits, 'Ask for a smaller [size] or for fewer fields in [_source], use a scroll');
}
