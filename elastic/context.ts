import type { SourceFilter } from '../storage/records/source-filter.ts';
import type { FilterContext } from './dsl/context.ts';

export interface ScopeContext extends FilterContext {
  /** By dataset, the part of a document that its mapping lets a hit show. All of it, for one that is not listed. */
  shownSources?: ReadonlyMap<string, SourceFilter | null>;
  /** Is told of what the request asks for and does not get. */
  warn?(warning: string): void;
}

/** What the parts of one search share: its fields, time and limits, and how its reply is to be spelled. */
export interface SearchContext extends ScopeContext {
  /** `rest_total_hits_as_int` */
  totalAsInteger: boolean;
}
