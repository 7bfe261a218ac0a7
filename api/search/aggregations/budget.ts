import { QueryError } from '../../../query/errors.ts';

const MAX_BUCKETS = 65_535;

/** Counts the buckets of one reply, so that one too large is refused before it is built. */
export class BucketBudget {
  #left = MAX_BUCKETS;

  /** Refuses if that many more buckets would not fit. */
  check(buckets: number): void {
    if (buckets <= this.#left) return;
    throw new QueryError(
      'too_many_buckets_exception',
      `a reply may hold ${MAX_BUCKETS} buckets; ask for a wider interval, a shorter time or a smaller size`,
    );
  }

  spend(buckets: number): void {
    this.check(buckets);
    this.#left -= buckets;
  }
}
