import { type Rollup, TIER_WIDTH } from '../../storage/datasets/rollup.ts';
import { type DatasetState, segmentsOf } from '../../storage/datasets/state.ts';
import { Mapping } from '../../storage/schema/mapping.ts';
import { ceilTo, DAY, MAX_TIME, MIN_TIME, type Span } from '../../values/time.ts';
import { uncutBuckets } from './cuts.ts';
import type { Needs } from './needs.ts';
import { ALL_TIME, clip, subtract, unite, widen } from './spans.ts';

/** The part of a search's time range that one source answers. */
export interface Piece {
  source: Rollup | 'raw';
  spans: Span[];
  /** The search may divide this source's buckets, whose totals are then shared out by time. */
  proRata: boolean;
}

export interface Cover {
  pieces: Piece[];
  /** The periods for which no source is complete, if the range reaches into them. */
  expired: Span[];
}

export function completeSpan(state: DatasetState, source: Rollup | 'raw'): Span {
  if (source === 'raw') return { start: state.rawCompleteFrom, end: MAX_TIME };
  return { start: ceilTo(source.completeFrom, TIER_WIDTH[source.tier]), end: source.until };
}

/** Where deletions or damage have left a rollup unable to vouch for what this search asks. */
export function unreliableSpans(
  { corrected, roughExtremes = [], uncorrected = [], missing = [] }: Rollup,
  { metrics }: Needs,
): Span[] {
  const usesExtremes = metrics.some(({ statistics }) => statistics.includes('min') || statistics.includes('max'));
  return unite([...uncorrected, ...missing, ...(usesExtremes ? [...(corrected?.spans ?? []), ...roughExtremes] : [])]);
}

/**
 * The fields of this search of which a rollup that format 1 began may lack values: metrics that have had quoted
 * numbers, and an `unsigned_long`, which it took only below 2^63.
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
 * Shares a search's time range out among sources that all have its fields. Each moment goes to the first of these:
 * the coarsest rollup that gives what raw data would, raw data, the finest rollup pro rata, whatever is left.
 */
export function cover(state: DatasetState, sources: readonly (Rollup | 'raw')[], needs: Needs): Cover {
  const { range, cuts } = needs;
  const rollups = coarsestFirst(
    state,
    sources.filter((source) => source !== 'raw'),
  );
  const pieces: Piece[] = [];
  // Days without a segment need no piece, which keeps the walk along a histogram's edges short.
  let uncovered = clip(widen([...state.segments.values(), ...lostSpans(state)], DAY), range);
  const completeIn = (source: Rollup | 'raw') => clip(uncovered, completeSpan(state, source));
  const assign = (source: Rollup | 'raw', spans: Span[], proRata = false) => {
    for (const piece of pieces) piece.spans = subtract(piece.spans, spans);
    pieces.push({ source, spans, proRata });
    uncovered = subtract(uncovered, spans);
  };

  for (const rollup of rollups) {
    if (partlyRolledUp(state, rollup, needs).length > 0) continue;
    const trusted = subtract(completeIn(rollup), unreliableSpans(rollup, needs));
    assign(rollup, uncutBuckets(trusted, TIER_WIDTH[rollup.tier], cuts));
  }
  if (sources.includes('raw')) assign('raw', subtract(completeIn('raw'), state.rawGaps ?? []));
  for (const rollup of rollups.toReversed()) {
    // It takes whole buckets, even from finer pieces: only shares of a whole add up to its total.
    assign(rollup, clip(widen(completeIn(rollup), TIER_WIDTH[rollup.tier]), range), true);
  }
  const completeFrom = (source: Rollup | 'raw') => (source === 'raw' ? state.rawCompleteFrom : source.completeFrom);
  const finestFirst = [...sources.filter((source) => source === 'raw'), ...rollups.toReversed()];
  for (const source of finestFirst.sort((a, b) => completeFrom(a) - completeFrom(b))) {
    assign(source, clip(uncovered, { start: MIN_TIME, end: completeSpan(state, source).end }), source !== 'raw');
  }

  const complete = unite(sources.map((source) => completeSpan(state, source)));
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
