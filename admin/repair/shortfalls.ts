// Where raw data had expired, a delete by query in format 1 also took the records that arrived while it ran out of the
// views. Raw data or a finer tier may still have them, which shows as a key that the view counts less often.

import { isDeepStrictEqual } from 'node:util';
import {
  clip,
  completeSpan,
  rollUp,
  subtract,
  type TierData,
  truncatedSpans,
  unite,
  widen,
  within,
} from '../../query/index.ts';
import {
  bucketsAt,
  findBuckets,
  foldedRaw,
  HAS_RECORDS,
  negate,
  nextBuckets,
  overlapping,
  RunningTotal,
  rowsWhere,
} from '../../rollups/index.ts';
import { denseNumbers, rowTimes, type Table } from '../../storage/columns/index.ts';
import {
  type Dataset,
  type DatasetState,
  describeRollup,
  haveSameSettings,
  isFoldedInto,
  layoutOf,
  type Rollup,
  rawColumnsOf,
  rollupById,
  segmentsOf,
  TIER_WIDTH,
} from '../../storage/datasets/index.ts';
import { RECORDS } from '../../storage/schema/index.ts';
import { draftSegments, type Segment, type SegmentReader } from '../../storage/segments/index.ts';
import { formatTime, MIN_TIME, type Span } from '../../values/time.ts';

interface Shortfall {
  /** Added to the rollup, these rows make up for it. */
  rows: Table;
  /** The rollup's buckets of which the finer tier has only a part, so that more may be missing. */
  unproven: Span[];
  description: string;
}

/** Describes the keys that some rollup counts less often than a finer tier does. */
export async function describeShortfalls(state: DatasetState, reader: SegmentReader): Promise<string[]> {
  const problems: string[] = [];
  for (const rollup of state.rollups) {
    for (const finer of finerTiers(state, rollup)) {
      for await (const { description } of shortfalls(state, rollup, finer, reader)) {
        problems.push(`${description}; "weir verify --repair" puts them back`);
      }
    }
  }
  return problems;
}

/** Puts the missing records back, finest tier first, and says what it did. */
export async function mendShortfalls(dataset: Dataset, reader: SegmentReader, now: number): Promise<string[]> {
  const remarks: string[] = [];
  const { rollups } = await dataset.snapshot();
  for (const rollup of rollups.toSorted((a, b) => TIER_WIDTH[a.tier] - TIER_WIDTH[b.tier])) {
    const doubtful: Span[] = [];
    // The finer tiers may just have been marked themselves.
    for (const finer of finerTiers(await dataset.snapshot(), rollup)) {
      let before = await dataset.snapshot();
      for await (const { rows, unproven, description } of shortfalls(before, rollup, finer, reader)) {
        await dataset.publish(draftSegments(rows, layoutOf(before, rollup.id)), (state, uploads) => {
          if (state.segments !== before.segments || !haveSameSettings(before, state))
            throw new Error('another process is changing the dataset; stop it, and repair again');
          const { uncorrected = [] } = rollupById(state, rollup.id);
          return {
            add: uploads.map((upload) => ({ ...upload, arrivedAt: now })),
            amend: [[rollup.id, { uncorrected: unite([...uncorrected, ...unproven]) }]],
          };
        });
        before = await dataset.snapshot();
        doubtful.push(...unproven);
        const caveat = unproven.length > 0 ? ', but more may have been lost, so answers there are no longer exact' : '';
        remarks.push(`${description}: they are put back${caveat}`);
      }
    }
    if (doubtful.length === 0) continue;
    await dataset.commit((state) => ({
      amend: [[rollup.id, { lost: unite([...(rollupById(state, rollup.id).lost ?? []), ...doubtful]) }]],
    }));
  }
  return remarks;
}

/** The tiers that hold the same keys at a finer width. Coarsest first, since that one is kept the longest. */
function finerTiers({ rollups }: DatasetState, rollup: Rollup): TierData[] {
  const contents = ({ by, metrics }: Rollup) => [by.toSorted(), metrics.toSorted()];
  const finer = rollups.filter(
    (other) => TIER_WIDTH[other.tier] < TIER_WIDTH[rollup.tier] && isDeepStrictEqual(contents(other), contents(rollup)),
  );
  return [...finer.sort((a, b) => TIER_WIDTH[b.tier] - TIER_WIDTH[a.tier]), 'raw'];
}

async function* shortfalls(
  state: DatasetState,
  rollup: Rollup,
  finer: TierData,
  reader: SegmentReader,
): AsyncGenerator<Shortfall> {
  const width = TIER_WIDTH[rollup.tier];
  const { sound, partial, segments } = evidenceOf(state, rollup, finer);
  const atRisk = subtract(
    clip(
      widen([{ start: MIN_TIME, end: state.rawCompleteFrom }, ...(state.rawGaps ?? [])], width),
      completeSpan(state, rollup),
    ),
    widen([...(rollup.missing ?? []), ...(rollup.lost ?? [])], width),
  );
  const compared = subtract(atRisk, subtract(atRisk, sound));
  const theirs = await countByBucket(segments, width, compared, reader);
  const ours = await countByBucket(segmentsOf(state, rollup.id), width, widen(compared, width), reader);
  const isPartial = (start: number) => partial.some((span) => span.start <= start && start < span.end);
  // Comparing by key is costly, and equal totals of a whole bucket leave no room for a shortfall.
  const suspects = [...theirs].flatMap(([start, count]) =>
    isPartial(start) || count !== ours.get(start) ? start : [],
  );

  for (let left = bucketsAt(suspects, rollup.tier); left.length > 0; ) {
    const { spans, segments: own } = nextBuckets(state, rollup, left);
    left = subtract(left, spans);
    const total = new RunningTotal(rollup);
    const names = finer === 'raw' ? new Set(rawColumnsOf(rollup)) : undefined;
    for (const segment of overlapping(segments, spans)) {
      const table = rowsWhere(await reader.read(segment, names), within(spans.flatMap((span) => clip(compared, span))));
      total.add(rollUp(table, rollup));
    }
    for (const segment of own) total.add(negate(rowsWhere(await reader.read(segment), within(spans))));
    const rows = rowsWhere(total.sum(), HAS_RECORDS);
    if (rows.rows === 0) continue;
    const starts = [...new Set(rowTimes(rows))].sort((a, b) => a - b);
    const records = [...denseNumbers(rows, RECORDS)].reduce((sum, count) => sum + count, 0);
    const source = finer === 'raw' ? 'raw data' : describeRollup(finer);
    yield {
      rows,
      unproven: bucketsAt(starts.filter(isPartial), rollup.tier),
      description: `from ${formatTime(starts[0])} on, ${describeRollup(rollup)} lacks ${records} records that ${source} has`,
    };
  }
}

/** A finer tier's segments, the times at which the rollup must count all that they hold, and where they have gaps. */
function evidenceOf(state: DatasetState, rollup: Rollup, finer: TierData) {
  const everything = [completeSpan(state, rollup)];
  const partialOf = (whole: Span[]) => widen(subtract(everything, whole), TIER_WIDTH[rollup.tier]);
  if (finer === 'raw') {
    const whole = subtract([completeSpan(state, 'raw')], state.rawGaps ?? []);
    return { segments: foldedRaw(state, rollup, everything), sound: everything, partial: partialOf(whole) };
  }
  const foldedUnevenly = segmentsOf(state, 'raw').filter(
    (raw) => isFoldedInto(raw, rollup) !== isFoldedInto(raw, finer),
  );
  // Each tier drops other keys, so truncated buckets cannot be compared by key.
  const truncated = [rollup, finer].flatMap(truncatedSpans);
  const inDoubt = [...(finer.uncorrected ?? []), ...(finer.missing ?? []), ...foldedUnevenly, ...truncated];
  const sound = subtract([completeSpan(state, finer)], widen(inDoubt, TIER_WIDTH[finer.tier]));
  return { segments: segmentsOf(state, finer.id), sound, partial: partialOf(sound) };
}

function countByBucket(segments: Segment[], width: number, spans: Span[], reader: SegmentReader) {
  return findBuckets({ segments: overlapping(segments, spans), width, filter: within(spans) }, reader);
}
