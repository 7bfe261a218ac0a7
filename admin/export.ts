import { compileStrict, type IsExpectedField, type SuspectValue } from '../elastic/index.ts';
import {
  ALL,
  ALL_TIME,
  allOf,
  completeSpan,
  describeLeftOutOfScans,
  describePartlyRolledUp,
  type ExportSelection,
  type Filter,
  hull,
  missingFields,
  needsOf,
  overlaps,
  partlyRolledUp,
  type QueryWorker,
  type Scan,
  type Tier,
  truncatedSpans,
  widen,
  within,
} from '../query/index.ts';
import {
  continues,
  type DatasetState,
  describeRollup,
  isFoldedInto,
  type Rollup,
  TIER_WIDTH,
} from '../storage/datasets/index.ts';
import { rollupColumnNames } from '../storage/export/index.ts';
import { Fields, Mapping } from '../storage/schema/index.ts';
import type { Segment } from '../storage/segments/index.ts';
import { formatTime, MAX_TIME, MIN_TIME, type Span } from '../values/time.ts';
import { sumOf } from './verify.ts';

export interface ExportOptions {
  /** By default raw data, or the finest tier of `view`. */
  tier?: Tier;
  view?: string;
  span: Span;
  /** A Lucene query. */
  where?: string;
  isExpected?: IsExpectedField;
  fields?: string[];
}

/** Chooses the rollup, the segments and the filter of an export, and says what its rows may lack. */
export function planExport(
  state: DatasetState,
  options: ExportOptions,
  now: number,
): ExportSelection & { warnings: string[]; suspects: SuspectValue[] } {
  const context = { fields: Fields.of([state]), now };
  const compile = (query: string) =>
    compileStrict(query, context, { defaultOperator: 'or', isExpected: options.isExpected });
  const unfiltered = { filter: ALL, notices: [], suspects: [] };
  const { filter: where, notices, suspects } = options.where === undefined ? unfiltered : compile(options.where);
  const rollup = chooseRollup(state, options, where);
  const [span = options.span] = rollup ? widen([options.span], TIER_WIDTH[rollup.tier]) : [];
  const periods = rollup ? periodsOf(state, rollup, where, span) : [{ rollup, span }];
  const parts = [...state.segments.values()].flatMap((segment) => {
    const spans = periods.flatMap((period) => (isReadFor(segment, period.rollup) ? period.span : []));
    return spans.some((each) => overlaps(segment, each)) ? { segment, span: hull(spans) } : [];
  });
  return {
    rollup,
    segments: parts.map(({ segment }) => segment).sort((a, b) => a.start - b.start),
    spans: new Map(parts.map((part) => [part.segment.file, part.span])),
    filter: allOf([within([span]), where]),
    unsigned: rollup ? [] : Mapping.of(state.declaration).unsignedPaths(),
    suspects,
    warnings: [
      ...notices,
      ...describeWidening(options.span, span),
      ...new Set(periods.flatMap((period) => describeGaps(state, period.rollup, period.span))),
      ...(rollup ? describeLaterFields(state, rollup, periods, options.fields) : []),
    ],
  };
}

/** The part of an export's time range that one rollup, or raw data, supplies. */
interface Period {
  rollup: Rollup | null;
  span: Span;
}

/** Shares a time range out between a rollup and those that hold its view's history from before it gained fields. */
function periodsOf(state: DatasetState, rollup: Rollup, where: Filter, span: Span): Period[] {
  const { start } = completeSpan(state, rollup);
  const earlier = state.rollups.findLast(
    (each) =>
      continues(rollup, each) &&
      completeSpan(state, each).start < start &&
      each.until >= start &&
      missingFields(each, needsOf(where, [])).length === 0,
  );
  if (!earlier || start <= span.start) return [{ rollup, span }];
  const before = periodsOf(state, earlier, where, { start: span.start, end: Math.min(start, span.end) });
  return start < span.end ? [...before, { rollup, span: { start, end: span.end } }] : before;
}

function isReadFor(segment: Segment, rollup: Rollup | null): boolean {
  if (segment.collection === 'raw') return !rollup || !isFoldedInto(segment, rollup);
  return segment.collection === rollup?.id;
}

/** Names the exported fields that records have, and that the view's older rows lack. */
function describeLaterFields({ fields }: DatasetState, view: Rollup, periods: Period[], shown = view.by): string[] {
  const present = view.by.filter((name) => shown.includes(name) && fields.some((field) => field.name === name));
  return periods.flatMap(({ rollup, span }) => {
    const lacked = present.filter((name) => !rollup?.by.includes(name));
    if (lacked.length === 0) return [];
    return `view ${describeRollup(view)} did not keep ${lacked.join(', ')} before ${formatTime(span.end)}`;
  });
}

/** The first rollup that has the fields asked for: views in the config's order, and each view's finest tier. */
function chooseRollup({ rollups }: DatasetState, { tier, view, fields = [] }: ExportOptions, where: Filter) {
  if (view === undefined && (tier ?? 'raw') === 'raw') return null;
  const offered = rollups
    .filter((rollup) => rollup.tier === (tier ?? rollup.tier) && rollup.view === (view ?? rollup.view))
    .sort((a, b) => b.until - a.until || TIER_WIDTH[a.tier] - TIER_WIDTH[b.tier]);
  if (offered.length === 0) {
    const kept = rollups.map(describeRollup).join(', ') || 'none';
    throw new Error(`there is no view ${view ? `"${view}" ` : ''}at ${tier ?? 'any tier'}; the dataset keeps ${kept}`);
  }
  const needs = needsOf(where, []);
  const lacked = (rollup: Rollup) => [
    ...missingFields(rollup, needs).map((name) => `filter by ${name}`),
    ...fields.filter((name) => !rollupColumnNames(rollup).includes(name)).map((name) => `show ${name}`),
  ];
  const chosen = offered.find((rollup) => lacked(rollup).length === 0);
  if (chosen) return chosen;
  const [nearest] = offered.toSorted((a, b) => lacked(a).length - lacked(b).length);
  throw new Error(
    `view ${describeRollup(nearest)} cannot ${lacked(nearest).join(' or ')}${view ? '' : ', and no other view has it all'}; ` +
      `its columns are ${rollupColumnNames(nearest).join(', ')}, and a filter can use those that it is grouped by`,
  );
}

function describeWidening(asked: Span, { start, end }: Span): string[] {
  return [
    ...(asked.start > MIN_TIME && start < asked.start ? [`whole buckets are exported, from ${formatTime(start)}`] : []),
    ...(asked.end < MAX_TIME && end > asked.end ? [`whole buckets are exported, up to ${formatTime(end)}`] : []),
  ];
}

function describeGaps(state: DatasetState, rollup: Rollup | null, span: Span): string[] {
  const name = rollup ? `view ${describeRollup(rollup)}` : 'raw data';
  const { start, end } = completeSpan(state, rollup ?? 'raw');
  const touches = (...lists: (readonly Span[] | undefined)[]) =>
    lists.some((spans) => spans?.some((each) => overlaps(each, span)));
  const warnings: string[] = [];
  if ((rollup?.completeFrom ?? start) > MIN_TIME && span.start < start) {
    warnings.push(`${name} is complete only from ${formatTime(start)}`);
  }
  if (end < Math.min(span.end, MAX_TIME)) warnings.push(`${name} has left the config, and ends at ${formatTime(end)}`);
  if (rollup ? touches(rollup.uncorrected, rollup.missing) : touches(state.rawGaps)) {
    warnings.push(`${name} could not be kept right in this range, after a deletion or damage`);
  }
  if (rollup && touches(truncatedSpans(rollup))) {
    warnings.push(`${name} keeps only its largest keys in this range; the others are in the rows marked "remainder"`);
  }
  if (touches(state.lostWrites)) warnings.push('some records in this range were lost to damage');
  if (touches(rollup?.corrected?.spans, rollup?.roughExtremes)) {
    warnings.push(`records have left ${name}: its rows add up, but minimums and maximums may not be exact`);
  }
  return warnings;
}

/** As a search would, warns of the values that an export's ranges, or the sums of its view, pass over. */
export async function describeUnreadable(
  dataset: string,
  { rollup, segments, filter, spans, unsigned }: ExportSelection,
  state: DatasetState,
  worker: Pick<QueryWorker, 'aggregate'>,
): Promise<string[]> {
  const aggregations = rollup?.metrics.map(sumOf) ?? [];
  const scans = segments.map((segment): Scan & { unsigned: readonly string[] } => {
    const tier = rollup && segment.collection !== 'raw' ? rollup.tier : 'raw';
    return { dataset, segment, unsigned, tier, spans: [spans?.get(segment.file) ?? ALL_TIME], proRata: null };
  });
  const needs = { ...needsOf(filter, aggregations), keys: new Set(rollup?.by) };
  return [
    ...(rollup ? partlyRolledUp(state, rollup, needs).map(describePartlyRolledUp) : []),
    ...(await describeLeftOutOfScans(scans, { filter, aggregations }, state.fields, worker)),
  ];
}
