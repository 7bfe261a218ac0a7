import type { FilterContext } from '../../query/dsl/context.ts';

/** What the parts of one search share: its fields, time and limits, and how its reply is to be spelled. */
export interface SearchContext extends FilterContext {
  /** `rest_total_hits_as_int` */
  totalAsInteger: boolean;
}
