import type { FilterContext } from '../../elastic/context.ts';
import { compileFilter } from '../../elastic/dsl/compile.ts';
import { allOf } from '../../query/filter/logic.ts';
import { parseFixedInterval } from '../../values/dates/interval.ts';
import { SECOND } from '../../values/time.ts';
import type { Call } from '../call.ts';
import { findGroups, type Group, type Groups } from './groups.ts';
import { HEALTH, healthTable } from './health.ts';
import { type Payload, QUERY, type Query, readAs, type Series, type Table } from './schemas.ts';
import { compileAdHoc, compileText, namesIn, parseTarget } from './selection.ts';
import { finishedBy, type Steps, stepsOver } from './steps.ts';

const OTHER = 'other';
const NO_VALUE = '(none)';

export async function answerQuery(call: Call): Promise<object[]> {
  const query = readAs(QUERY, await call.json());
  const frames: object[] = [];
  for (const { target, refId, hide, payload } of query.targets) {
    if (hide || target === '') continue;
    frames.push(...(await answerTarget(call, query, target, payload)).map((frame) => ({ refId, ...frame })));
  }
  return frames;
}

async function answerTarget(call: Call, query: Query, target: string, payload: Payload): Promise<object[]> {
  const { index, names: metrics } = parseTarget(target);
  if (index === HEALTH) return Promise.all(metrics.map((name) => healthTable(call, name)));

  const { range } = query;
  const by = [payload.by].flat().flatMap(namesIn);
  const steps =
    payload.format === 'series' ? stepsFor(call, query, payload, by.length > 0 ? payload.top + 1 : 1) : null;
  const span = steps ?? { start: range.from, end: Math.max(range.to, range.from + 1) };
  const { datasets, aliasFilter } = await call.scope(index);
  const filter = (context: FilterContext) => {
    const adHoc = [...query.filters, ...query.adhocFilters].map((each) => compileAdHoc(each, context));
    return allOf([compileText(payload.filter, context), ...adHoc, compileFilter(aliasFilter, context)]);
  };
  const step = steps?.width ?? null;
  const groups = await findGroups(call, { datasets, metrics, by, top: payload.top, span, step, filter });

  const other = payload.other && groups.other ? [{ ...groups.other, key: [OTHER] }] : [];
  const shown = [...groups.top, ...other];
  const scale = scaleOf(payload, step ?? span.end - span.start);
  const frames = steps
    ? toSeries(shown, metrics, payload.unfinished ? steps : finishedBy(steps, call.runtime.now()), scale)
    : [toTable(shown, metrics, by, scale)];
  return frames.map((frame) => ({ ...frame, meta: metaOf(groups) }));
}

function stepsFor({ runtime }: Call, query: Query, { interval }: Payload, groups: number): Steps {
  const leastWidth = Math.max(query.intervalMs, interval ? parseFixedInterval(interval) : 0);
  const affordable = Math.floor(runtime.settings.search.maxBuckets / groups) - 2;
  return stepsOver(query.range, leastWidth, Math.min(query.maxDataPoints + 2, affordable));
}

type Scale = (amount: number | bigint, metric: string) => number | bigint;

/** Totals stay exact. Only bytes have bits, so a table can show bits beside packets. */
function scaleOf({ unit }: Payload, duration: number): Scale {
  return (amount, metric) => {
    if (unit === 'total') return amount;
    const bits = unit.startsWith('bits') && /bytes|octets/i.test(metric) ? 8 : 1;
    return (Number(amount) * bits) / (unit.endsWith('per_second') ? duration / SECOND : 1);
  };
}

function toSeries(groups: Group[], metrics: string[], { start, end, width }: Steps, scale: Scale): Series[] {
  const times = Array.from({ length: (end - start) / width }, (_, index) => start + index * width);
  return groups.flatMap(({ key, points }) =>
    metrics.map((metric, at) => ({
      target: [
        ...key.map((part) => part ?? NO_VALUE),
        ...(metrics.length > 1 || key.length === 0 ? [metric] : []),
      ].join(' · '),
      datapoints: times.map((time) => [Number(scale(points.get(time)?.[at] ?? 0, metric)), time]),
    })),
  );
}

function toTable(groups: Group[], metrics: string[], by: string[], scale: Scale): Table {
  return {
    type: 'table',
    columns: [
      ...by.map((text) => ({ text, type: 'string' as const })),
      ...metrics.map((text) => ({ text, type: 'number' as const })),
    ],
    rows: groups.map(({ key, totals }) => [
      ...by.map((_, at) => (at < key.length ? (key[at] ?? NO_VALUE) : '')),
      ...totals.map((amount, at) => scale(amount, metrics[at])),
    ]),
  };
}

/** Notices are a data frame's way to put a warning on its panel. */
function metaOf({ result: { tiers, exact, warnings } }: Groups) {
  return { custom: { tiers, exact }, notices: warnings.map((text) => ({ severity: 'warning', text })) };
}
