import { labelOf, type Value } from '../../format/names.ts';
import { ceilTo, formatMoment, MINUTE } from '../../format/time.ts';
import { search } from '../../weir/client.ts';
import type { Amount, Provenance } from '../../weir/replies.ts';
import type { Question } from './question.ts';
import { type Key, rankingRequest, standInFor } from './requests.ts';
import { loadSeries, type Measured, type Series } from './series.ts';

const COMPLETE_FROM = /(?<=complete only from )\S+Z/;

export interface Group extends Series {
  /** Null for "other", and for everything when nothing is grouped by. */
  key: Key | null;
  label: string;
  /** The place in the ranking, which decides the colour. */
  rank: number;
  previous?: Series;
}

export interface Answer {
  question: Question;
  keys: Key[];
  groups: Group[];
  total: Amount;
  records: number;
  took: number;
  provenance: Provenance;
  /** Why the previous period is missing or rough, if it is. */
  comparisonNote?: string;
}

interface Ranking {
  groups: { buckets: { key: Value | Value[]; key_as_string?: string }[] };
}

export async function loadAnswer(question: Question, signal: AbortSignal): Promise<Answer> {
  const { keys, took } = await rank(question, signal);
  const [current, previous] = await Promise.all([
    loadSeries(question, keys, question, signal),
    question.compare ? loadPrevious(question, keys, signal) : undefined,
  ]);
  const groups = current.series.map((series, rank): Group => {
    const key = keys.at(rank) ?? null;
    return { ...series, key, rank, label: describe(question, key), previous: previous?.series?.[rank] };
  });
  return {
    ...current,
    question,
    keys,
    groups: groups.filter((group) => group.records > 0 || Number(group.total) > 0 || group.previous?.records),
    took: took + current.took,
    comparisonNote: previous?.note,
  };
}

async function rank(question: Question, signal: AbortSignal): Promise<{ keys: Key[]; took: number }> {
  const { by, dataset } = question;
  if (by.length === 0) return { keys: [], took: 0 };
  const { aggregations, took } = await search<Ranking>(dataset, rankingRequest(question), signal);
  const keys = aggregations.groups.buckets.map(({ key, key_as_string }) => {
    const values = Array.isArray(key) ? key : [key_as_string ?? key];
    return values.map((value, at) => (value === standInFor(by[at]) ? null : value));
  });
  return { keys, took };
}

/** It may have expired, which must not cost the answer about this period. */
async function loadPrevious(
  question: Question,
  keys: Key[],
  signal: AbortSignal,
): Promise<Partial<Measured> & { note?: string }> {
  const { from, to, step } = question;
  const shift = ceilTo(to - from, step);
  try {
    const { series, provenance, records } = await loadSeries(
      question,
      keys,
      { from: from - shift, to: to - shift, step },
      signal,
    );
    // A line at zero would say that the network was idle.
    if (records === 0) return { note: 'The previous period has no records.' };
    return {
      series,
      note: provenance.exact ? undefined : `The previous period is not exact. ${provenance.warnings.join(' ')}`,
    };
  } catch (error) {
    return { note: `The previous period cannot be drawn. ${explainExpiry(error as Error)}` };
  }
}

function describe({ by }: Question, key: Key | null): string {
  if (!key) return by.length > 0 ? 'Other' : 'All records';
  return key.map((value, at) => labelOf(by[at].name, value)).join(' · ');
}

/** From when the fields are complete, if the error is that they have expired. */
export function completeFrom({ message }: Error): number | undefined {
  const [time] = COMPLETE_FROM.exec(message) ?? [];
  return time ? Date.parse(time) : undefined;
}

/** In the browser's time, and without the advice about URL parameters. */
export function explainExpiry({ message }: Error): string {
  return message
    .replace(COMPLETE_FROM, (time) => formatMoment(ceilTo(Date.parse(time), MINUTE)))
    .replace(/ Start the range there.*/, '');
}
