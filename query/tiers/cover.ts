import { type DatasetState, type Rollup, segmentsOf, TIER_WIDTH } from '../../storage/datasets/index.ts';
import { Mapping } from '../../storage/schema/index.ts';
import { ceilTo, DAY, MAX_TIME, MIN_TIME, type Span } from '../../values/time.ts';
import type { Needs } from './needs.ts';
import { ALL_TIME, clip, subtract, uncutBuckets, unite, widen } from './spans.ts';

/** What a search can read at one tier: raw data, or the rollup of one view. */
export type TierData = Rollup | 'raw';

/** The part of a search's time range that raw data or one rollup answers. */
export interface Piece {
  data: TierData;
  spans: Span[];
  /** True if the search may divide the rollup's buckets, whose totals are then prorated by time. */
  proRata: boolean;
}

/** The period from which no record has expired, and that a rollup has been kept up for. */
export function completeSpan(state: DatasetState, data: TierData): Span {
  if (data === 'raw') return { start: state.rawCompleteFrom, end: MAX_TIME };
  return { start: ceilTo(data.completeFrom, TIER_WIDTH[data.tier]), end: data.until };
}

/** The periods in which deletions or damage may have made a rollup wrong for this search. */
export function unreliableSpans(
  { corrected, roughExtremes = [], uncorrected = [], missing = [] }: Rollup,
  { metrics }: Needs,
): Span[] {
  const usesExtremes = metrics.some(({ statistics }) => statistics.includes('min') || statistics.includes('max'));
  return unite([...uncorrected, ...missing, ...(usesExtremes ? [...(corrected?.spans ?? []), ...roughExtremes] : [])]);
}

/** The buckets of a rollup that have dropped keys. */
export function truncatedSpans({ truncated = [] }: Rollup): Span[] {
  return unite(truncated.flatMap(({ spans }) => spans));
}

/** The periods in which a rollup lacks keys that this search reads. Totals need no keys. */
export function lacksKeysDuring(rollup: Rollup, { keys, metrics }: Needs): Span[] {
  const readsKeys = rollup.by.some((name) => keys.has(name) || metrics.some(({ field }) => field.name === name));
  return readsKeys ? truncatedSpans(rollup) : [];
}

/**
 * The fields of this search whose values may be incomplete in a rollup that was begun in storage format 1. That format
 * left out quoted numbers, and `unsigned_long` values from 2^63 on.
 */
export function partlyRolledUp(
  { fields, declaration }: DatasetState,
  rollup: Rollup,
  { keys, metrics }: Needs,
): string[] {
  if (rollup.readsText) return [];
  const measured = metrics.map(({ field }) => field.name);
  const hasText = (metric: string) => fields.some(({ name, type }) => name === metric && type === 'keyword');
  return [
    ...rollup.metrics.filter((metric) => measured.includes(metric) && hasText(metric)),
    ...Mapping.of(declaration)
      .unsignedPaths()
      .filter((name) => keys.has(name) || measured.includes(name)),
  ];
}

/**
 * Shares a search's time range out among candidates that all have its fields. Each moment goes to the first of these:
 * the coarsest rollup that gives what raw data would, raw data, the coarsest rollup that has only its top keys, the
 * finest rollup pro rata, whatever is left.
 * `expired` has the periods for which none of the candidates is complete, if the range reaches into them.
 */
export function cover(state: DatasetState, candidates: readonly TierData[], needs: Needs) {
  const { range, cuts } = needs;
  const rollups = coarsestFirst(
    state,
    candidates.filter((data) => data !== 'raw'),
  );
  const pieces: Piece[] = [];
  // Days without a segment need no piece, which keeps the walk along a histogram's edges short.
  let uncovered = clip(widen([...state.segments.values(), ...lostSpans(state)], DAY), range);
  const completeIn = (data: TierData) => clip(uncovered, completeSpan(state, data));
  const assign = (data: TierData, spans: Span[], proRata = false) => {
    for (const piece of pieces) piece.spans = subtract(piece.spans, spans);
    pieces.push({ data, spans, proRata });
    uncovered = subtract(uncovered, spans);
  };

  const assignWholeBuckets = (rollup: Rollup, except: Span[]) => {
    const trusted = subtract(completeIn(rollup), unite([...unreliableSpans(rollup, needs), ...except]));
    assign(rollup, uncutBuckets(trusted, TIER_WIDTH[rollup.tier], cuts));
  };

  const sound = rollups.filter((rollup) => partlyRolledUp(state, rollup, needs).length === 0);
  for (const rollup of sound) assignWholeBuckets(rollup, lacksKeysDuring(rollup, needs));
  if (candidates.includes('raw')) assign('raw', subtract(completeIn('raw'), state.rawGaps ?? []));
  for (const rollup of sound) if (rollup.truncated) assignWholeBuckets(rollup, []);
  for (const rollup of rollups.toReversed()) {
    // A prorated piece takes whole buckets, even from finer pieces: only shares of a whole add up to its total.
    assign(rollup, clip(widen(completeIn(rollup), TIER_WIDTH[rollup.tier]), range), true);
  }
  const completeFrom = (data: TierData) => (data === 'raw' ? state.rawCompleteFrom : data.completeFrom);
  const finestFirst = [...candidates.filter((data) => data === 'raw'), ...rollups.toReversed()];
  for (const data of finestFirst.sort((a, b) => completeFrom(a) - completeFrom(b))) {
    assign(data, clip(uncovered, { start: MIN_TIME, end: completeSpan(state, data).end }), data !== 'raw');
  }

  const complete = unite(candidates.map((data) => completeSpan(state, data)));
  const expired = subtract([ALL_TIME], complete).filter((span) => clip([span], range).length > 0);
  return { pieces: pieces.filter(({ spans }) => spans.length > 0), expired };
}

function lostSpans({ rawGaps = [], rollups }: DatasetState): Span[] {
  return [...rawGaps, ...rollups.flatMap(({ uncorrected = [], missing = [] }) => [...uncorrected, ...missing])];
}

/** Among rollups of one tier, the one with the fewest rows comes first. */
function coarsestFirst(state: DatasetState, rollups: Rollup[]): Rollup[] {
  const rows = new Map(rollups.map(({ id }) => [id, segmentsOf(state, id).reduce((sum, each) => sum + each.rows, 0)]));
  const size = ({ id }: Rollup) => rows.get(id) ?? 0;
  return rollups.sort((a, b) => TIER_WIDTH[b.tier] - TIER_WIDTH[a.tier] || size(a) - size(b));
}
