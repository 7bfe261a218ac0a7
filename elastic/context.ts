import type { SourceFilter } from '../storage/records/index.ts';
import {
  type Analyzer,
  DATASET_FIELD,
  type Field,
  type Fields,
  ID_FIELD,
  ROUTING,
  SEQ_NO,
} from '../storage/schema/index.ts';
import { illegalArgument, WeirError } from '../values/errors.ts';
import type { Json } from '../values/json.ts';
import { expectLiteral } from '../values/options.ts';
import { matchesName } from '../values/text.ts';

/** What compiling a filter needs to know. */
export interface FilterContext {
  fields: Fields;
  /** What `now` means in date math: one time for the whole request. */
  now: number;
  limits?: RequestLimits;
}

/** What the runtime tells every compiler about the datasets that are searched. */
export interface ScopeContext extends FilterContext {
  /** The `_source` filter of each dataset's mapping. A dataset that is not listed shows whole documents. */
  shownSources?: ReadonlyMap<string, SourceFilter | null>;
  /** The default for `allow_partial_search_results`. */
  allowPartial?: boolean;
  /** Called for each option of the request that has no effect. */
  warn?(warning: string): void;
}

/** What the parts of one search share: its fields, time and limits, and how its reply is to be spelled. */
export interface SearchContext extends ScopeContext {
  /** `rest_total_hits_as_int` */
  totalAsInteger: boolean;
}

/** What one request may ask for. An error names the setting that it ran into. */
interface RequestLimits {
  maxBuckets: number;
  maxHits: number;
  /** How deep queries and aggregations may nest, since both are compiled recursively. Real dashboards reach 14. */
  maxDepth: number;
}

const DEFAULT_REQUEST_LIMITS: RequestLimits = { maxBuckets: 65_535, maxHits: 10_000, maxDepth: 50 };

/** For a request that is malformed. */
export const parsingError = (reason: string) => new WeirError('parsing_exception', reason);
/** For a query that is well formed, but does not suit the fields. */
export const queryError = (reason: string) => new WeirError('query_shard_exception', reason);

export function limitsOf({ limits }: FilterContext): RequestLimits {
  return limits ?? DEFAULT_REQUEST_LIMITS;
}

export function checkDepth(what: string, depth: number, context: FilterContext): void {
  const { maxDepth } = limitsOf(context);
  if (depth <= maxDepth) return;
  throw illegalArgument(`${what} may nest ${maxDepth} deep; see search.max_depth`);
}

const METADATA_FIELDS = new Map([
  ['_id', ID_FIELD],
  ['_index', DATASET_FIELD],
  ['_routing', ROUTING],
  ['_seq_no', SEQ_NO],
]);

/** Elasticsearch can search these, so treating them as unmapped would give a wrong answer in silence. */
const UNSUPPORTED_FIELDS = ['_version', '_tier', '_doc_count', '_field_names', '_source'];

export const KEYWORD_SUFFIX = '.keyword';

/** The field that a request means by `name`, as it is grouped, sorted and shown; undefined if it is unmapped. */
export function findField(name: string, context: FilterContext): Field | undefined {
  return (METADATA_FIELDS.has(name) ? undefined : context.fields.findResolved(name)) ?? findStoredField(name, context);
}

/** Like `findField`, but a field of several types is text. Filters start from this, which needs no scan to resolve. */
export function findStoredField(name: string, { fields }: FilterContext): Field | undefined {
  const field = METADATA_FIELDS.get(name) ?? fields.find(name);
  if (field) return field;
  if (UNSUPPORTED_FIELDS.includes(name)) throw illegalArgument(`the metadata field [${name}] is not supported here`);
  const parent = name.endsWith(KEYWORD_SUFFIX) ? fields.find(name.slice(0, -KEYWORD_SUFFIX.length)) : undefined;
  return parent?.type === 'keyword' ? parent : undefined;
}

/** The fields that a name with `*` in it stands for. */
export function findFields(pattern: string, context: FilterContext): Field[] {
  if (!pattern.includes('*')) return [findStoredField(pattern, context) ?? []].flat();
  const fitsAsKeyword = ({ name, type }: Field) =>
    type === 'keyword' && pattern.endsWith(KEYWORD_SUFFIX) && matchesName(pattern, name + KEYWORD_SUFFIX);
  return context.fields
    .names()
    .flatMap((name) => context.fields.find(name) ?? [])
    .filter((field) => matchesName(pattern, field.name) || fitsAsKeyword(field));
}

/**
 * The analyzer of a field that was found by this name or pattern, if it is meant as text. `name.keyword` never is.
 * `asked` is the one that the query names.
 */
export function analyzerFor(
  pattern: string,
  { name }: Field,
  { fields }: FilterContext,
  asked?: Analyzer,
): Analyzer | undefined {
  const meant = !fields.isAnalyzed(pattern) && matchesName(pattern, name) ? name : pattern;
  const [analyzer, rival = asked ?? analyzer] = fields.analyzersOf(meant);
  if (analyzer === undefined || rival === analyzer) return analyzer;
  throw illegalArgument(`[${meant}] cannot be searched with the analyzers [${analyzer}] and [${rival}] at once`);
}

/** The `fields` of a query, without boosts such as `^2`. */
export function readFieldNames(list: Json[]): string[] {
  return list.map((name) => String(expectLiteral('fields', name)).split('^')[0]);
}
