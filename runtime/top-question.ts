// A top N as JSON: the body and the reply of `POST /_weir/top`, which the library's `topN` takes and gives too.
import { z } from 'zod';
import { ALL_TIME, countsBytes, type TopGroup, type Totals } from '../query/index.ts';
import { resolveDate } from '../values/dates/date-math.ts';
import { parseFixedInterval } from '../values/dates/interval.ts';
import { illegalArgument, messageOf } from '../values/errors.ts';
import { formatTime, SECOND } from '../values/time.ts';
import type { TopReply } from './library-api.ts';
import type { Runtime } from './runtime.ts';
import type { Scope, SearchClient } from './search.ts';
import type { TopAnswer, TopRequest } from './top.ts';

const MAX_TOP = 10_000;
const MAX_FIELDS = 32;
const DEFAULT_MAX_POINTS = 1000;

const name = z.string().min(1);
const time = z.union([z.string(), z.int()], 'expected a time such as "2026-04-01T00:00:00Z" or "now-1h"');
const key = z.array(z.union([z.string(), z.number(), z.bigint(), z.boolean(), z.null()], 'expected a value or null'));

export const TOP_QUESTION = z.strictObject({
  by: z.array(name).max(MAX_FIELDS).default([]).describe('The fields to group by'),
  metric: name
    .optional()
    .describe('A numeric field to sum, or "records". By default "bytes", if there is such a field'),
  filter: z.string().default('').describe('A Lucene query'),
  default_operator: z.enum(['and', 'or']).default('and').describe('What a space in the filter means'),
  from: time.optional().describe('The start of the range. Rates need it'),
  to: time.optional().describe('The end of the range, which is not part of it. With "from", the default is now'),
  top: z.int().min(1).max(MAX_TOP).optional().describe('How many groups; 10 by default'),
  keys: z.array(key).max(MAX_TOP).optional().describe('The groups to measure, instead of the top ones'),
  other: z.boolean().default(true).describe('Whether the remaining records are measured too'),
  step: z.string().optional().describe('Asks for rates over time: a width such as "5m", or "auto"'),
  max_points: z
    .int()
    .min(1)
    .optional()
    .describe('Lets the step be widened to fit, and to the finest tier that is left'),
  align: z.boolean().optional().describe('Starts the range at its first whole step'),
  peaks: z.boolean().optional().describe('Asks for the peak and the 95th percentile of 5-minute rates'),
  allow_partial_search_results: z.boolean().optional().describe('Makes an expired field a warning, not an error'),
});
type CheckedQuestion = z.output<typeof TOP_QUESTION>;

const totals = z.object({ records: z.int(), sum: z.union([z.number(), z.bigint()]), average: z.number().optional() });
const series = totals.extend({
  rates: z.array(z.number()).optional(),
  peak: z.number().optional(),
  p95: z.number().optional(),
});

export const TOP_REPLY = z.object({
  metric: name,
  rate_unit: name,
  from: name.nullable(),
  to: name.nullable(),
  step_seconds: z.number().optional(),
  times: z.array(z.int()).optional().describe('The start of each step, in epoch milliseconds'),
  groups: z.array(series.extend({ key, key_in_filter: key.optional() })),
  other: series.nullable(),
  total: totals,
  peak_buckets: z.array(z.object({ from: name, to: name, step_seconds: z.number(), exact: z.boolean() })).optional(),
  weir: z.object({
    tiers: z.array(name),
    exact: z.boolean(),
    warnings: z.array(z.string()),
    max_error: z.record(name, z.number()).optional(),
  }),
}) satisfies z.ZodType<TopReply>;

/** Throws an error that names each key that is wrong. */
export function readAs<Schema extends z.ZodType>(schema: Schema, json: unknown): z.output<Schema> {
  const { data, error } = schema.safeParse(json ?? {});
  if (!error) return data;
  throw illegalArgument(error.issues.map(({ path, message }) => `${path.join('.') || 'body'}: ${message}`).join('; '));
}

export async function answerTopQuestion(
  runtime: Runtime,
  scope: Scope,
  question: CheckedQuestion,
  client?: SearchClient,
): Promise<TopReply> {
  const now = runtime.now();
  const request = toRequest(question, now, runtime.settings.search.allowPartialResults);
  return toReply(await runtime.topN({ ...scope, now }, request, client), question);
}

function toRequest(question: CheckedQuestion, now: number, allowPartial: boolean): TopRequest {
  const { by, metric, from, to = from === undefined ? undefined : now, keys, step, peaks } = question;
  checkCombination(question);
  const timeOf = (value: string | number) => resolveDate(value, { now });
  const span = {
    start: from === undefined ? ALL_TIME.start : naming('from', () => timeOf(from)),
    end: to === undefined ? ALL_TIME.end : naming('to', () => timeOf(to)),
  };
  if (span.start >= span.end)
    throw illegalArgument(`from: must be before the end of the range, ${formatTime(span.end)}`);
  const width = step === undefined || step === 'auto' ? step : naming('step', () => parseFixedInterval(step));
  const maxSteps = question.max_points ?? (step === 'auto' ? DEFAULT_MAX_POINTS : undefined);
  return {
    by,
    metrics: metric === undefined ? undefined : [metric],
    filter: { text: question.filter, defaultOperator: question.default_operator },
    span,
    top: keys ?? question.top ?? 10,
    other: question.other,
    series: width === undefined ? undefined : { step: width, maxSteps, align: question.align },
    peaks,
    allowPartial: question.allow_partial_search_results ?? allowPartial,
  };
}

function checkCombination({ by, from, top, keys, step, max_points, align, peaks }: CheckedQuestion): void {
  if (from === undefined && (step !== undefined || peaks)) throw illegalArgument('from: "step" and "peaks" need it');
  if (step === undefined && (max_points || align)) throw illegalArgument('step: "max_points" and "align" need it');
  if (keys && top) throw illegalArgument('keys: give either "keys" or "top"');
  const misfit = keys?.findIndex(({ length }) => length !== by.length) ?? -1;
  if (misfit >= 0) throw illegalArgument(`keys.${misfit}: expected one value for each field of "by"`);
}

function naming<Value>(key: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    throw illegalArgument(`${key}: ${messageOf(error)}`);
  }
}

function toReply(answer: TopAnswer, { peaks: wantsPeaks }: CheckedQuestion): TopReply {
  const { metrics, span, step, steps, tiers, exact, warnings, secondsIn } = answer;
  const [metric] = metrics;
  const factor = countsBytes(metric) ? 8 : 1;
  const hasStart = span.start > ALL_TIME.start;
  const showTotals = ({ records, sums: [sum] }: Totals) => ({
    records,
    sum,
    ...(hasStart && { average: (Number(sum) * factor) / secondsIn(span) }),
  });
  const showGroup = ({ series, peaks, ...totals }: TopGroup) => ({
    ...showTotals(totals),
    ...(step !== null && { rates: series.map(([sum], at) => (Number(sum) * factor) / secondsIn(steps[at])) }),
    ...(peaks && { peak: peaks.peak * factor, p95: peaks.p95 * factor }),
  });
  return {
    metric,
    rate_unit: `${countsBytes(metric) ? 'bit' : metric}/s`,
    from: hasStart ? formatTime(span.start) : null,
    to: span.end < ALL_TIME.end ? formatTime(span.end) : null,
    ...(step !== null && { step_seconds: step / SECOND, times: steps.map(({ start }) => start) }),
    groups: answer.groups.map((group) => {
      const inFilter = answer.keyInFilter(group.key);
      return { key: answer.showKey(group.key), ...(inFilter && { key_in_filter: inFilter }), ...showGroup(group) };
    }),
    other: answer.other && showGroup(answer.other),
    total: showTotals(answer.total),
    ...(wantsPeaks && {
      peak_buckets: answer.peakSpans.map((each) => ({
        from: formatTime(each.start),
        to: formatTime(each.end),
        step_seconds: each.step / SECOND,
        exact: each.exact,
      })),
    }),
    weir: { tiers, exact, warnings, ...(answer.maxError && { max_error: answer.maxError }) },
  };
}
