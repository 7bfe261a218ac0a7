import type { Cell } from '../../format/csv.ts';
import type { Value } from '../../format/names.ts';
import { isoTime } from '../../format/time.ts';
import { search } from '../../weir/client.ts';
import type { Json } from '../../weir/replies.ts';
import { TIME_FIELD } from './fields.ts';
import type { Question } from './question.ts';

export interface StoredRecord {
  /** The record's id, which for Kafka, files and `_ingest` says where it was read. */
  position: string;
  time: number;
  /** By dotted path. */
  values: Map<string, Value>;
}

export function recordsRequest({ filter, from, to }: Question, size: number) {
  const range = { range: { [TIME_FIELD]: { gte: isoTime(from), lt: isoTime(to) } } };
  const lucene = filter.trim() ? [{ query_string: { query: filter, default_operator: 'and' } }] : [];
  return { size, query: { bool: { filter: [range, ...lucene] } }, sort: [{ [TIME_FIELD]: 'desc' }] };
}

export async function loadRecords(question: Question, size: number, signal?: AbortSignal) {
  const { hits, weir, took } = await search(question.dataset, recordsRequest(question, size), signal);
  const records = hits.hits.map(({ _id, _source = {}, sort: [time] }): StoredRecord => {
    const values = new Map(flatten(_source, []));
    values.delete(TIME_FIELD);
    return { position: _id, time, values };
  });
  return { records, total: hits.total.value, provenance: weir, took };
}

export function namesIn(records: StoredRecord[]): string[] {
  return [...new Set(records.flatMap(({ values }) => [...values.keys()]))];
}

export function recordsAsCells(records: StoredRecord[]): Cell[][] {
  const names = namesIn(records);
  return [
    [TIME_FIELD, ...names, '_id'],
    ...records.map(({ time, values, position }) => [isoTime(time), ...names.map((name) => values.get(name)), position]),
  ];
}

function flatten(json: Json, path: string[]): [string, Value][] {
  if (json === null) return [];
  if (Array.isArray(json)) return [[path.join('.'), JSON.stringify(json)]];
  if (typeof json !== 'object') return [[path.join('.'), json]];
  return Object.entries(json).flatMap(([key, value]) => flatten(value, [...path, key]));
}
