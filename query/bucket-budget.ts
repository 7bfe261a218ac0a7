import { WeirError } from '../values/errors.ts';
import { maxReplyBytes, replyTooLarge } from './hits/reply-size.ts';

/** Counts the buckets of one reply, so that one too large is refused before it is built. */
export class BucketBudget {
  readonly #limit: number;
  readonly #maxMemory: number;
  #spent = 0;
  #keyLength = 0;

  constructor(limit: number, maxMemory = Infinity) {
    this.#limit = limit;
    this.#maxMemory = maxMemory;
  }

  get spent(): number {
    return this.#spent;
  }

  /** Refuses if that many more buckets would not fit. */
  check(buckets: number): void {
    if (this.#spent + buckets <= this.#limit) return;
    const remedy = 'ask for a wider interval, a shorter time or a smaller size, or raise search.max_buckets';
    throw new WeirError('too_many_buckets_exception', `a reply may hold ${this.#limit} buckets; ${remedy}`);
  }

  spend(buckets: number): void {
    this.check(buckets);
    this.#spent += buckets;
  }

  /** A key can be as long as a record, and is shown again under each parent. */
  spendKey(key: readonly unknown[]): void {
    for (const part of key) if (typeof part === 'string') this.#keyLength += part.length;
    const limits = { maxMemory: this.#maxMemory };
    if (this.#keyLength > maxReplyBytes(limits))
      throw replyTooLarge(limits, 'Ask for a smaller [size] or for shorter keys', 'keys');
  }
}
