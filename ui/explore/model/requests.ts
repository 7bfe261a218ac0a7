import type { Value } from '../../format/names.ts';
import { isoTime, SECOND, type Span } from '../../format/time.ts';
import { type Field, isNumeric, TIME_FIELD, wholeValueOf } from './fields.ts';
import type { Question } from './question.ts';
import type { Grid } from './resolution.ts';

/** A value for each field that is grouped by; null where the records lack it. */
export type Key = (Value | null)[];

/** `missing` takes only a value of the field's type, so records without one are ranked under an unlikely one. */
export function standInFor(field: Field): Value | undefined {
  if (isNumeric(field)) return Number.MIN_SAFE_INTEGER;
  if (field.type === 'ip') return '100::dead:beef';
  return field.type === 'keyword' || field.type === 'text' ? '(none)' : undefined;
}

function matching(filter: string, { from, to }: Span) {
  const range = { range: { [TIME_FIELD]: { gte: isoTime(from), lt: isoTime(to) } } };
  const lucene = filter.trim() ? [{ query_string: { query: filter, default_operator: 'and' } }] : [];
  return { bool: { filter: [range, ...lucene] } };
}

/** The top groups with their totals. */
export function rankingRequest(question: Question) {
  const { by, top, measure } = question;
  const sources = by.map((field) => ({ field: wholeValueOf(field), missing: standInFor(field) }));
  const ranking = { size: top, order: { [measure.field ? 'total' : '_count']: 'desc' } };
  const grouping =
    by.length === 1 ? { terms: { ...sources[0], ...ranking } } : { multi_terms: { terms: sources, ...ranking } };
  const groups = by.length > 0 && { groups: { ...grouping, aggs: totalOf(question) } };
  return { size: 0, query: matching(question.filter, question), aggs: { ...totalOf(question), ...groups } };
}

/**
 * These groups over time, and then all other records. Ranking first keeps the many groups that lose from being divided
 * by time, and "other" is counted, because subtracting goes wrong where a field has several values.
 */
export function seriesRequest(question: Question, keys: Key[], grid: Grid) {
  const histogram = { field: TIME_FIELD, fixed_interval: `${grid.step / SECOND}s`, min_doc_count: 1 };
  const aggs = { ...totalOf(question), steps: { date_histogram: histogram, aggs: totalOf(question) } };
  const filters = keys.length > 0 ? keys.map((key) => hasKey(question.by, key)) : [{ match_all: {} }];
  return {
    size: 0,
    query: matching(question.filter, grid),
    aggs: { ...totalOf(question), groups: { filters: { filters, other_bucket: keys.length > 0 }, aggs } },
  };
}

export function recordsRequest(question: Question, size: number) {
  return { size, query: matching(question.filter, question), sort: [{ [TIME_FIELD]: 'desc' }] };
}

function totalOf({ measure: { field } }: Question) {
  return field ? { total: { sum: { field } } } : {};
}

function hasKey(by: Field[], key: Key) {
  const tests = by.map((field, at) =>
    key[at] === null
      ? { bool: { must_not: { exists: { field: field.name } } } }
      : { term: { [wholeValueOf(field)]: key[at] } },
  );
  return { bool: { filter: tests } };
}
