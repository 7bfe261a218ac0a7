import { QueryError } from './errors.ts';

/** Counts the buckets of one reply, so that one too large is refused before it is built. */
export class BucketBudget {
  readonly #limit: number;
  #spent = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Refuses if that many more buckets would not fit. */
  check(buckets: number): void {
    if (this.#spent + buckets <= this.#limit) return;
    const remedy = 'ask for a wider interval, a shorter time or a smaller size, or raise search.max_buckets';
    throw new QueryError('too_many_buckets_exception', `a reply may hold ${this.#limit} buckets; ${remedy}`);
  }

  spend(buckets: number): void {
    this.check(buckets);
    this.#spent += buckets;
  }
}
