import {
  ALL,
  type BucketsResult,
  clip,
  completeSpan,
  DEFAULT_LIMITS,
  type Metric,
  needsOf,
  ownScans,
  partlyRolledUp,
  type QueryEngine,
  startBudget,
  subtract,
  type TierData,
  unfoldedScans,
  widen,
} from '../query/index.ts';
import {
  type Dataset,
  type DatasetState,
  describeRollup,
  type Rollup,
  segmentsOf,
  storedRowsOf,
  sumTallies,
  TIER_WIDTH,
  withSnapshots,
} from '../storage/datasets/index.ts';
import { TIME } from '../storage/schema/index.ts';
import { type Segment, type SegmentReader, totalRows } from '../storage/segments/index.ts';
import { isError, messageOf } from '../values/errors.ts';
import { ceilTo, DAY, floorTo, formatTime, MIN_TIME, type Span } from '../values/time.ts';
import { describeShortfalls } from './repair/shortfalls.ts';

export interface VerifyReport {
  files: number;
  /** How many pairs of tiers were added up against each other. */
  comparisons: number;
  problems: string[];
}

/** Checks every file against its checksum, and that the counts and the tiers agree with each other. */
export async function verify(dataset: Dataset, reader: SegmentReader, engine: QueryEngine): Promise<VerifyReport> {
  const logProblems = (await dataset.verifyLog()).map(messageOf);
  const files = (await dataset.snapshot()).segments.size;
  const damage = (await findDamage(dataset, reader)).map(({ problem }) => problem);
  if (damage.length > 0) return { files, comparisons: 0, problems: [...logProblems, ...damage] };
  return withSnapshots([dataset], async ([state]) => {
    const problems = [...logProblems, ...countProblems(state)];
    const pairs = state.rollups.flatMap((rollup) => finerTiers(state, rollup).map((finer) => [rollup, finer] as const));
    for (const [rollup, finer] of pairs) problems.push(...(await compare(state, rollup, finer, engine)));
    problems.push(...(await describeShortfalls(state, reader)));
    return { files, comparisons: pairs.length, problems };
  });
}

/** Reads every segment whole, and lists those that are damaged or missing. */
export async function findDamage(dataset: Dataset, reader: SegmentReader) {
  const { segments } = await dataset.snapshot();
  const damage: { segment: Segment; problem: string }[] = [];
  for (const segment of segments.values()) {
    await reader.verify(segment).catch(async (error) => {
      if (!isError(error, 'damaged-file', 'missing-file')) throw error;
      if ((await dataset.snapshot()).segments.has(segment.file)) damage.push({ segment, problem: messageOf(error) });
    });
  }
  return damage;
}

function countProblems(state: DatasetState): string[] {
  const problems = [...state.tallies]
    .filter(([, { read, stored, skipped, rejected }]) => read !== stored + skipped + rejected)
    .map(([source, tally]) => `the counts of source ${source} do not add up: ${JSON.stringify(tally)}`);
  const stored = storedRowsOf(sumTallies(state.tallies.values()));
  const rows = totalRows(segmentsOf(state, 'raw'));
  if (state.rawCompleteFrom === MIN_TIME && state.revision === 0 && !state.rawGaps && rows !== stored)
    problems.push(`${stored} records were stored, but ${rows} are there`);
  return problems;
}

function finerTiers({ rollups }: DatasetState, { view, tier }: Rollup): TierData[] {
  return ['raw', ...rollups.filter((other) => other.view === view && TIER_WIDTH[other.tier] < TIER_WIDTH[tier])];
}

/** Compares the totals of two tiers day by day, over the time for which both are complete. */
async function compare(state: DatasetState, rollup: Rollup, finer: TierData, engine: QueryEngine): Promise<string[]> {
  const width = TIER_WIDTH[rollup.tier];
  const { start, end } = completeSpan(state, finer);
  const uncorrected = widen(
    [rollup, finer].flatMap((tier) => (tier === 'raw' ? state.rawGaps : tier.uncorrected) ?? []),
    width,
  );
  const spans = subtract(
    clip([completeSpan(state, rollup)], { start: ceilTo(start, width), end: floorTo(end, width) }),
    uncorrected,
  );
  // A rollup that format 1 began is not damaged for lacking the values that it never took.
  const isWhole = (name: string) =>
    [rollup, finer].every(
      (tier) => tier === 'raw' || partlyRolledUp(state, tier, needsOf(ALL, [sumOf(name)])).length === 0,
    );
  const metrics = rollup.metrics.filter((name) => (finer === 'raw' || finer.metrics.includes(name)) && isWhole(name));
  const [ours, theirs] = await Promise.all(
    [rollup, finer].map((tier) => dailyTotals(state, tier, spans, { metrics, unsigned: rollup.unsigned }, engine)),
  );
  const names = ['records', ...metrics];
  return [...new Set([...ours.keys(), ...theirs.keys()])].flatMap((day) =>
    names.flatMap((name, index) => {
      const [a, b] = [ours, theirs].map((totals) => totals.get(day)?.[index] ?? 0);
      if (agree(a, b)) return [];
      const other = finer === 'raw' ? 'raw data' : describeRollup(finer);
      return `on ${formatTime(day).slice(0, 10)}, ${describeRollup(rollup)} has ${a} ${name}, but ${other} has ${b}`;
    }),
  );
}

async function dailyTotals(
  state: DatasetState,
  source: TierData,
  spans: Span[],
  { metrics, unsigned }: Pick<Rollup, 'metrics' | 'unsigned'>,
  engine: QueryEngine,
) {
  const children = metrics.map(sumOf);
  const piece = { data: source, spans, proRata: false };
  const { aggregations } = await engine.aggregate({
    filter: { kind: 'all' },
    budget: startBudget({ ...DEFAULT_LIMITS, timeout: Infinity }),
    aggregations: [{ kind: 'date_histogram', field: TIME, grid: { interval: DAY, zone: 'UTC', offset: 0 }, children }],
    scans: [...ownScans(state, piece), ...unfoldedScans(state, piece)].map((scan) => ({ ...scan, unsigned })),
  });
  return new Map(
    (aggregations[0] as BucketsResult).buckets.map(({ key, count, children: sums }) => [
      Number(key[0]),
      [count, ...sums.map((sum) => (sum.kind === 'metric' && sum.values.sum) || 0)],
    ]),
  );
}

export function sumOf(name: string): Metric {
  return { kind: 'metric', field: { name, type: 'double' }, statistics: ['sum'] };
}

/** Integers must be equal. Sums of doubles depend a little on the order in which they were added. */
function agree(a: number | bigint, b: number | bigint): boolean {
  if (typeof a === 'bigint' || typeof b === 'bigint' || (Number.isSafeInteger(a) && Number.isSafeInteger(b)))
    return a === b;
  return Math.abs(a - b) <= 1e-9 * Math.max(Math.abs(a), Math.abs(b));
}
