import { QueryError } from '../errors.ts';

/** A request is compiled on the thread that answers all others, at some microseconds for each clause. */
const MAX_CLAUSES = 32_768;

/** Counts the queries in a request, and the ranges of its aggregations. */
export class ClauseBudget {
  #left = MAX_CLAUSES;

  spend(clauses: number): void {
    this.check(clauses);
    this.#left -= clauses;
  }

  /** Refuses a list that cannot fit, before any of it is compiled. */
  check(clauses: number): void {
    if (clauses <= this.#left) return;
    const reason = `a request may have ${MAX_CLAUSES} clauses and ranges in all; list values and networks in one [terms]`;
    throw new QueryError('too_many_clauses', reason);
  }
}
