import type { Field, Fields } from '../../storage/fields.ts';
import { QueryError } from '../errors.ts';

export interface FilterContext {
  fields: Fields;
  /** What `now` means in date math: one time for the whole request. */
  now: number;
  limits?: RequestLimits;
}

/** What one request may ask for. An error names the setting that it ran into. */
export interface RequestLimits {
  maxBuckets: number;
  maxHits: number;
  /** Of queries and of aggregations, which are both walked recursively. Real dashboards reach 14. */
  maxDepth: number;
}

export const DEFAULT_REQUEST_LIMITS: RequestLimits = { maxBuckets: 65_535, maxHits: 10_000, maxDepth: 50 };

export function limitsOf({ limits }: FilterContext): RequestLimits {
  return limits ?? DEFAULT_REQUEST_LIMITS;
}

/** Elasticsearch can search these, so treating them as unmapped would give a wrong answer in silence. */
const METADATA_FIELDS = ['_id', '_index', '_routing', '_seq_no', '_version', '_tier', '_doc_count', '_field_names'];
const KEYWORD_SUFFIX = '.keyword';

/** The field that a request means by `name`; undefined if it is unmapped. */
export function findField(name: string, { fields }: FilterContext): Field | undefined {
  const field = fields.find(name);
  if (field) return field;
  if (METADATA_FIELDS.includes(name)) {
    throw new QueryError('illegal_argument_exception', `the metadata field [${name}] is not supported here`);
  }
  const parent = name.endsWith(KEYWORD_SUFFIX) ? fields.find(name.slice(0, -KEYWORD_SUFFIX.length)) : undefined;
  return parent?.type === 'keyword' ? parent : undefined;
}

/** The fields that a name with `*` in it stands for. */
export function findFields(pattern: string, context: FilterContext): Field[] {
  if (!pattern.includes('*')) return [findField(pattern, context) ?? []].flat();
  const pieces = pattern.split('*');
  return context.fields
    .names()
    .flatMap((name) => context.fields.find(name) ?? [])
    .filter(({ name, type }) => fits(name, pieces) || (type === 'keyword' && fitsAsKeyword(name, pieces)));
}

function fitsAsKeyword(name: string, pieces: string[]): boolean {
  return pieces[pieces.length - 1].endsWith(KEYWORD_SUFFIX) && fits(name + KEYWORD_SUFFIX, pieces);
}

/** Whether `name` is the pieces in order, with anything between them. */
function fits(name: string, pieces: string[]): boolean {
  if (!name.startsWith(pieces[0])) return false;
  let end = pieces[0].length;
  for (const piece of pieces.slice(1, -1)) {
    const start = name.indexOf(piece, end);
    if (start < 0) return false;
    end = start + piece.length;
  }
  return name.slice(end).endsWith(pieces[pieces.length - 1]);
}
