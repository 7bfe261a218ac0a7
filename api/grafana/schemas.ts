// What Grafana's JSON data source sends and reads. Grafana adds many keys of its own, so only payloads are strict.

import { z } from 'zod';

const MAX_TOP = 1000;
const MAX_VALUES = 10_000;
const MAX_TEXT = 100_000;

const text = z.string().max(MAX_TEXT);
const time = z.iso.datetime({ offset: true }).transform(Date.parse);
const range = z.object({ from: time, to: time }).refine(({ from, to }) => from <= to, '"from" is after "to"');
const literal = z.union([text, z.number(), z.bigint(), z.boolean()]);

/** Grafana's query builder sends every value as a string, and an empty one for a box that was cleared. */
function payloadOf<Shape extends z.ZodRawShape>(shape: Shape) {
  const withoutBlanks = (payload: unknown) =>
    typeof payload === 'object' && payload !== null
      ? Object.fromEntries(Object.entries(payload).filter(([, value]) => value !== '' && value !== null))
      : payload || {};
  return z.preprocess(withoutBlanks, z.strictObject(shape)).prefault({});
}

const filter = text.optional().describe('A Lucene query');

export const UNITS = ['total', 'per_second', 'bits', 'bits_per_second'] as const;
export const FORMATS = ['series', 'table'] as const;

const payload = payloadOf({
  by: z
    .union([text, z.array(text)])
    .default([])
    .describe('Fields to group by'),
  top: z.coerce.number().int().min(1).max(MAX_TOP).default(10),
  other: z.union([z.boolean(), z.stringbool()]).default(true).describe('Whether the rest is shown as "other"'),
  unit: z.enum(UNITS).default('total'),
  format: z.enum(FORMATS).default('series'),
  interval: text.optional().describe('The least width of a point, such as 5m'),
  unfinished: z
    .union([z.boolean(), z.stringbool()])
    .default(true)
    .describe('Whether steps that are not over are shown'),
  filter,
});

const adHocFilter = z.object({
  key: text,
  operator: z.enum(['=', '!=', '<', '<=', '>', '>=', '=~', '!~', '=|', '!=|']),
  value: literal.default(''),
  values: z.array(literal).optional(),
});

export const QUERY = z.object({
  range,
  intervalMs: z.number().min(0).default(0),
  maxDataPoints: z.number().min(1).default(1000),
  targets: z.array(
    z.object({
      target: text.default('').describe('dataset:metric, where the metric is a numeric field or "records"'),
      refId: text.optional(),
      hide: z.boolean().optional(),
      payload,
    }),
  ),
  filters: z.array(adHocFilter).default([]),
  adhocFilters: z.array(adHocFilter).default([]),
});

export const VARIABLE = z.object({
  payload: payloadOf({
    target: text.describe('dataset:field'),
    filter,
    top: z.coerce.number().int().min(1).max(MAX_VALUES).default(MAX_TOP),
  }),
  range: range.optional(),
});

export const PAYLOAD_OPTIONS = z.object({ metric: text.default(''), name: text });
export const TAG_VALUES = z.object({ key: text, timeRange: range.optional() });

const series = z.object({ target: text, datapoints: z.array(z.tuple([z.number(), z.number()])) });
const table = z.object({
  type: z.literal('table'),
  columns: z.array(z.object({ text, type: z.enum(['string', 'number']) })),
  rows: z.array(z.array(literal.nullable())),
});
export const FRAMES = z.array(z.union([series, table]));

export type Query = z.output<typeof QUERY>;
export type Payload = z.output<typeof payload>;
export type Range = z.output<typeof range>;
export type AdHocFilter = z.output<typeof adHocFilter>;
export type Series = z.output<typeof series>;
export type Table = z.output<typeof table>;
