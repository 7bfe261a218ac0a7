// Whether the exporters were heard throughout a bill's month.
import type { Literal } from '../../values/options.ts';
import { ceilTo, DAY, formatTime, HOUR, type Span } from '../../values/time.ts';
import { ALL } from '../filter/logic.ts';
import type { Filter } from '../plan.ts';
import { subtract, unite } from '../tiers/spans.ts';
import { countSteps, PEAK_STEP } from '../top/steps.ts';
import { EXPORTER } from './model.ts';
import { activeSteps, type BillSearches, listSome } from './searches.ts';
import { findSilences, lengthOf } from './silence.ts';

/** Null stands for the records that name no exporter. */
type Exporter = Literal | null;

export interface Silence extends Span {
  exporter: Exporter;
}

/** A restart takes less, and shifts the percentile by no more than twelve ranks among thousands. */
const OUTAGE = HOUR;
/** Beyond so many exporters, only the list of silences has the rest. */
const MAX_DESCRIBED = 20;

/** Finds every exporter's silences, whatever the bill's filter, and counts the exporters whose records pass it. */
export async function checkExporters(searches: BillSearches, filter: Filter) {
  const { span: month } = searches;
  // Where not even daily totals are left, the absence of records says nothing.
  const start = ceilTo(searches.keptSince([EXPORTER], ALL, DAY), PEAK_STEP);
  const span = { start, end: month.end, step: PEAK_STEP };
  const list = async (matching: Filter, during: Span) =>
    (await searches.group([EXPORTER], matching, [], during)).groups.map(({ key }) => key[0]);
  if (span.start >= span.end) return { silences: [], billedExporters: Infinity };

  const { groups } = await searches.group([EXPORTER], ALL, [searches.series('activity', PEAK_STEP, span)], span);
  const activity = new Map(groups.map(({ key, children }) => [key[0], activeSteps(children[0])]));
  const heard = [...activity.keys()];
  // An exporter that was down for the whole month shows only in the time before it.
  const dayBefore = { start: month.start - DAY, end: month.start };
  for (const exporter of await list(ALL, dayBefore)) {
    if (!activity.has(exporter)) activity.set(exporter, new Uint32Array(0));
  }
  const canFilter = filter.kind !== 'all' && searches.keptSince([EXPORTER], filter, DAY) === month.start;
  const billed = canFilter ? await list(filter, month) : heard;
  const concerned = new Set(canFilter ? [...billed, ...(await list(filter, dayBefore))] : activity.keys());

  const reports = [...activity].map(([exporter, steps]) => {
    const silences = findSilences(steps, span);
    const isOutage = concerned.has(exporter) && silences.some((silence) => lengthOf(silence) >= OUTAGE);
    const pauses = countSteps(span) - steps.length - totalLength(silences) / PEAK_STEP;
    return { exporter, silences, isOutage, pauses };
  });
  const silent = reports.filter(({ silences }) => silences.length > 0);
  silent.sort((a, b) => Number(b.isOutage) - Number(a.isOutage) || totalLength(b.silences) - totalLength(a.silences));
  for (const { exporter, silences, isOutage } of silent.slice(0, MAX_DESCRIBED)) {
    (isOutage ? searches.doubts : searches.notes).add(describeSilences(exporter, silences));
  }
  if (silent.length > MAX_DESCRIBED) {
    searches.notes.add(`${silent.length - MAX_DESCRIBED} more exporters fell silent; the JSON lists all [silences].`);
  }
  const sparse = reports.filter(({ pauses }) => pauses > 0).map(({ exporter }) => exporter ?? '(none)');
  if (sparse.length > 0) {
    searches.notes.add(`These exporters often pause, so only their long silences are named: ${listSome(sparse)}.`);
  }

  const covered = unite(reports.flatMap(({ silences }) => subtract([span], silences)));
  checkCoverage(searches, span, covered);
  const silences = silent.flatMap(({ exporter, silences }) => silences.map((each): Silence => ({ exporter, ...each })));
  return { silences, billedExporters: billed.length };
}

/** `covered` is the time in which any exporter was heard. */
function checkCoverage({ doubts }: BillSearches, span: Span, covered: Span[]): void {
  if (covered.length === 0) return;
  const [first, last] = [covered[0].start, covered[covered.length - 1].end];
  if (first === span.start && last === span.end) return;
  doubts.add(`The records cover only a part of the month, from ${formatTime(first)} to ${formatTime(last)}.`);
}

function describeSilences(exporter: Exporter, silences: Span[]): string {
  const subject = exporter === null ? 'The exporter without an address' : `Exporter ${exporter}`;
  const longestFirst = silences.toSorted((a, b) => lengthOf(b) - lengthOf(a));
  const stretches = longestFirst.map(({ start, end }) => `from ${formatTime(start)} to ${formatTime(end)}`);
  const buckets = `${totalLength(silences) / PEAK_STEP} of the 5-minute buckets`;
  return `${subject} sent nothing ${listSome(stretches)}. That is ${buckets}, which count as zero.`;
}

function totalLength(spans: Span[]): number {
  return spans.reduce((sum, span) => sum + lengthOf(span), 0);
}
