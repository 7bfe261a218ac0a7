import { labelOf } from '../../format/names.ts';
import { ceilTo, formatMoment, MINUTE, SECOND, type Span } from '../../format/time.ts';
import { ReplyError, topN } from '../../weir/client.ts';
import type { GroupFigures, GroupKey, Provenance, TopReply } from '../../weir/replies.ts';
import { type Question, topRequest } from './question.ts';

const MAX_POINTS = 1000;

export interface Group extends GroupFigures {
  /** Null for "other", and for everything when nothing is grouped by. */
  key: GroupKey | null;
  /** The key with its times in their fields' own formats, which are all that a filter reads. */
  key_in_filter?: GroupKey;
  label: string;
  /** The place in the ranking, which decides the colour. */
  rank: number;
  previous?: GroupFigures;
}

export interface Answer {
  /** With the range that Weir answered, which may start a little later than was asked. */
  question: Question;
  step: number;
  /** The range's ends may cut the first and the last short. */
  steps: Span[];
  keys: GroupKey[];
  groups: Group[];
  total: TopReply['total'];
  took: number;
  provenance: Provenance;
  /** Why the previous period is missing or rough, if it is. */
  comparisonNote?: string;
}

export async function loadAnswer(asked: Question, signal: AbortSignal): Promise<Answer> {
  // "The last day" has no exact start, and one at a whole step is answered exactly from the rollups.
  const series = { step: asked.step, max_points: MAX_POINTS, align: asked.range.from.startsWith('now') };
  const reply = await topN({ ...topRequest(asked), top: asked.top, ...series }, signal);
  const { times, total, took, weir } = reply;
  const question = { ...asked, from: times[0] };
  const step = reply.step_seconds * SECOND;
  const keys = reply.groups.map(({ key }) => key);
  const { previous, note } =
    question.compare && keys.length > 0 ? await loadPrevious(question, step, keys, weir.warnings, signal) : {};

  const silent = { records: 0, sum: 0, average: 0, rates: times.map(() => 0) };
  const earlier = previous && [...previous.groups, previous.other ?? silent];
  const groups = [...reply.groups, reply.other ?? silent].map((figures, rank): Group => {
    const key = question.by.length > 0 ? (keys.at(rank) ?? null) : null;
    return { ...figures, key, rank, label: describe(question, key), previous: earlier?.[rank] };
  });
  return {
    question,
    step,
    steps: times.map((from, at) => ({ from, to: times[at + 1] ?? question.to })),
    keys,
    groups: groups.filter((group) => group.records > 0 || Number(group.sum) > 0 || group.previous?.records),
    total,
    took,
    provenance: weir,
    comparisonNote: note,
  };
}

/** The previous period may have expired, which must not cost the answer about this one. `known` are its warnings. */
async function loadPrevious(question: Question, step: number, keys: GroupKey[], known: string[], signal: AbortSignal) {
  const shift = ceilTo(question.to - question.from, step);
  const earlier = { ...question, from: question.from - shift, to: question.to - shift };
  try {
    const previous = await topN({ ...topRequest(earlier), keys, step: `${step / SECOND}s` }, signal);
    // A line at zero would say that the network was idle.
    if (previous.total.records === 0) return { note: 'The previous period has no records.' };
    const { exact, warnings } = previous.weir;
    if (!exact) return { previous, note: `The previous period is not exact. ${warnings.join(' ')}` };
    const own = warnings.filter((warning) => !known.includes(warning));
    return { previous, note: own.length > 0 ? `In the previous period: ${own.join(' ')}` : undefined };
  } catch (error) {
    return { note: `The previous period cannot be drawn. ${expiryIn(error)?.text ?? (error as Error).message}` };
  }
}

function describe({ by }: Question, key: GroupKey | null): string {
  if (!key) return by.length > 0 ? 'Other' : 'All records';
  return key.map((value, at) => labelOf(by[at].name, value)).join(' · ');
}

/** If the error is that fields have expired: from when they are complete, and the problem in the browser's time. */
export function expiryIn(error: unknown): { since: number; text: string } | undefined {
  const { complete_from, problem } = error instanceof ReplyError ? error.details : {};
  if (!complete_from || !problem) return undefined;
  const since = ceilTo(Date.parse(complete_from), MINUTE);
  return { since, text: problem.replace(complete_from, formatMoment(since)) };
}
