import {
  type DatasetState,
  describeRollup,
  isFoldedInto,
  type Rollup,
  segmentsOf,
  TIER_WIDTH,
} from '../../storage/datasets/index.ts';
import { SYSTEM_PREFIX, shownName } from '../../storage/schema/index.ts';
import type { Segment } from '../../storage/segments/index.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import { formatTime, MAX_TIME, MIN_TIME, type Span } from '../../values/time.ts';
import type { Search, Tier } from '../plan.ts';
import { completeSpan, cover, lacksKeysDuring, type Piece, partlyRolledUp, unreliableSpans } from './cover.ts';
import { missingFields, type Needs } from './needs.ts';
import { clip, clipSorted, hull, overlaps } from './spans.ts';

/** The rows of one segment that a search reads. */
export interface Scan {
  /** The name of the segment's dataset, if the search may ask for it. */
  dataset?: string;
  segment: Segment;
  tier: Tier;
  spans: Span[];
  /** The width of the segment's buckets, if they are to be prorated. */
  proRata: number | null;
}

/** A piece of a search that reads truncated buckets by their keys. */
export interface TruncatedPiece {
  state: DatasetState;
  rollup: Rollup;
  spans: Span[];
  scans: Scan[];
}

interface TierPlan {
  scans: Scan[];
  /** Whether these make the answer inexact shows only in its results. */
  truncated: TruncatedPiece[];
  /** Each is a reason why the answer is not exact. */
  warnings: string[];
}

export const LOST_TO_DAMAGE = 'Some records in this range were lost to damage.';

export function describePartlyRolledUp(field: string): string {
  return `Some of this range was rolled up by an earlier Weir, which left out any quoted numbers and integers from 2^63 on in [${field}].`;
}

/** Chooses the segments that answer a search, all from one snapshot, so that each record is counted once. */
export function planTiers(
  state: DatasetState,
  needs: Needs,
  { tier, allowPartial }: Pick<Search, 'tier' | 'allowPartial'>,
): TierPlan {
  const offered = state.rollups.filter((rollup) => tier === null || rollup.tier === tier);
  const rollups = offered.filter((rollup) => missingFields(rollup, needs).length === 0);
  const readsRaw = tier === null || tier === 'raw';
  if (!readsRaw && rollups.length === 0) {
    const problem = offered.length === 0 ? 'is kept' : `has ${blamedFields(state, needs) ?? 'these fields'}`;
    throw illegalArgument(`No view at tier ${tier} ${problem}.`);
  }

  const { pieces, expired } = cover(state, readsRaw ? ['raw', ...rollups] : rollups, needs);
  const warnings = expired.length > 0 ? [explainExpiry(state, needs, expired, tier, allowPartial)] : [];
  for (const { data, spans } of pieces) {
    if (data !== 'raw') warnings.push(...partlyRolledUp(state, data, needs).map(describePartlyRolledUp));
    const doubtful = data === 'raw' ? (state.rawGaps ?? []) : unreliableSpans(data, needs);
    if (!doubtful.some((span) => clip(spans, span).length > 0)) continue;
    warnings.push(
      data === 'raw'
        ? LOST_TO_DAMAGE
        : `View ${describeRollup(data)} could not be kept right in this range, after a deletion or damage.`,
    );
  }
  const unfolded = pieces.flatMap((piece) => unfoldedScans(state, piece));
  if (!readsRaw && unfolded.length > 0) warnings.push(`Some records have not been rolled up into tier ${tier} yet.`);
  return {
    scans: [...pieces.flatMap((piece) => ownScans(state, piece)), ...(readsRaw ? unfolded : [])],
    truncated: pieces.flatMap((piece) => truncatedPart(state, piece, needs)),
    warnings,
  };
}

function truncatedPart(state: DatasetState, piece: Piece, needs: Needs): TruncatedPiece[] {
  if (piece.data === 'raw') return [];
  const spans = lacksKeysDuring(piece.data, needs).flatMap((span) => clipSorted(piece.spans, span));
  return spans.length === 0 ? [] : [{ state, rollup: piece.data, spans, scans: ownScans(state, { ...piece, spans }) }];
}

/** The scans of a piece's own segments. */
export function ownScans(state: DatasetState, { data, spans, proRata }: Piece): Scan[] {
  if (data === 'raw') return scansOf(segmentsOf(state, 'raw'), spans, 'raw', null);
  return scansOf(segmentsOf(state, data.id), spans, data.tier, proRata ? TIER_WIDTH[data.tier] : null);
}

/** The scans of the raw segments that have not been folded into a piece's rollup yet. */
export function unfoldedScans(state: DatasetState, { data, spans }: Piece): Scan[] {
  if (data === 'raw') return [];
  const unfolded = segmentsOf(state, 'raw').filter((segment) => !isFoldedInto(segment, data));
  return scansOf(unfolded, spans, 'raw', null);
}

function scansOf(segments: Segment[], spans: Span[], tier: Tier, proRata: number | null): Scan[] {
  return segments
    .map((segment) => ({ segment, tier, spans: clipSorted(spans, segment), proRata }))
    .filter((scan) => scan.spans.length > 0);
}

/**
 * A chart that shows nothing for a period looks like a period without traffic, and Grafana shows no warnings. So
 * where a field has expired from a range that was asked for by name, the answer is an error.
 */
function explainExpiry(state: DatasetState, needs: Needs, expired: Span[], tier: Tier | null, allowPartial: boolean) {
  const { end } = hull(expired);
  if (end === MAX_TIME) return `Tier ${tier} holds these fields only in a view that is no longer kept up.`;
  const since = formatTime(end);
  if (tier !== null) return `Tier ${tier} is complete only from ${since}.`;
  const fields = blamedFields(state, needs);
  const inNoView = state.rollups.every((rollup) => missingFields(rollup, needs).length > 0);
  const othersRemain = state.rollups.some((rollup) =>
    clip(expired, needs.range).some((span) => overlaps(span, completeSpan(state, rollup))),
  );
  if (!fields || !(inNoView || othersRemain)) return `Data before ${since} has expired.`;

  const problem = inNoView
    ? `No view has ${fields}, and raw data is complete only from ${since}.`
    : `Data with ${fields} is complete only from ${since}.`;
  if (allowPartial || needs.range.start === MIN_TIME) return problem;
  const remedy = 'Start the range there or later, or pass allow_partial_search_results=true.';
  throw new WeirError('illegal_argument_exception', `${problem} ${remedy}`, { problem, complete_from: since });
}

/** The fields that no view has, or else all that were asked for, because no view has them together. */
function blamedFields(state: DatasetState, needs: Needs): string | undefined {
  const asked = missingFields({ by: [], metrics: state.policy.metrics }, needs);
  const nowhere = asked.filter((name) => state.rollups.every(({ by }) => !by.includes(name)));
  const names = (nowhere.length > 0 ? nowhere : asked).map(
    (name) => `[${shownName(name).replace(SYSTEM_PREFIX, '_')}]`,
  );
  if (names.length <= 1) return names[0] && `the field ${names[0]}`;
  return `the fields ${names.join(', ')}${nowhere.length > 0 ? '' : ' together'}`;
}
