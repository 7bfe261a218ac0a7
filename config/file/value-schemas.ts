// The schemas of the values that keys take. Each parses text, and says what it accepts when it refuses one.
import { isIP } from 'node:net';
import { z } from 'zod';
import { DAY } from '../../values/time.ts';
import { parseDuration, parseSize } from '../units.ts';
import { isMapping } from './tree.ts';

const MAX_QUOTED_LENGTH = 40;

function describeValue(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  if (isMapping(value)) return 'a mapping';
  const [line] = String(value).split(/\n|: /);
  return JSON.stringify(line.length > MAX_QUOTED_LENGTH ? `${line.slice(0, MAX_QUOTED_LENGTH)}…` : line);
}

/** The message for a value that is not what was expected. */
function expectation(expected: string, found: unknown, { quote = true } = {}): string {
  if (found === undefined) return `missing; expected ${expected}`;
  if (found === null || found === '') return `has no value; expected ${expected}`;
  return quote ? `expected ${expected}, not ${describeValue(found)}` : `expected ${expected}`;
}

/** Finds characters that editors and web pages leave in text, and that would silently become part of a name. */
function typographyProblem(text: string): string | undefined {
  if (text.includes('\ufffd')) return 'has a character in a legacy encoding; save the file as UTF-8';
  if (/^[“”„‘’«].*[“”‘’»]$/s.test(text)) return 'has typographic quotes; use " or \'';
  return undefined;
}

/** A scalar that `parse` understands. A secret one is never repeated in a message. */
export function scalar<T>(expected: string, parse: (text: string) => T | undefined, { secret = false } = {}) {
  const refuse = (found: unknown) => expectation(expected, found, { quote: !secret });
  return z.string({ error: ({ input }) => refuse(input) }).transform((text, context) => {
    const problem = typographyProblem(text);
    const value = problem || text === '' ? undefined : parse(secret ? text : text.trim());
    if (value !== undefined) return value;
    context.addIssue(problem ?? refuse(text));
    return z.NEVER;
  });
}

export function text(expected: string, pattern = /\S/) {
  return scalar(expected, (value) => (pattern.test(value) ? value : undefined));
}

/** A URL whose start fits the pattern. It may hold a password. */
export function url(expected: string, start: RegExp) {
  return scalar(expected, (value) => (start.test(value) && URL.canParse(value) ? value : undefined), { secret: true });
}

export function oneOf<const T extends string>(choices: readonly T[]) {
  const expected = choices.length === 1 ? choices[0] : `${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`;
  return scalar(expected, (value) => choices.find((choice) => choice === value.toLowerCase()));
}

function within(value: number | undefined, min: number, max = Number.MAX_SAFE_INTEGER): number | undefined {
  return value !== undefined && value >= min && value <= max ? value : undefined;
}

export function integer(min: number, max?: number) {
  const expected = max === undefined ? `a whole number of ${min} or more` : `a whole number from ${min} to ${max}`;
  // Templates and scripts write 24.0. Three zeros are refused, since 1.000 may mean a thousand.
  return scalar(expected, (value) => (/^\d+(\.00?)?$/.test(value) ? within(Number(value), min, max) : undefined));
}

export function parseFlag(value: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(value)) return true;
  return /^(false|no|off)$/i.test(value) ? false : undefined;
}

export const flag = scalar('true or false', parseFlag);

export const duration = scalar('a duration such as 0, 30m or 24h (units: ms s m h d w y)', parseDuration);

export const timeout = scalar('a duration from 1ms to 1d, such as 500ms or 30s', (value) =>
  within(parseDuration(value), 1, DAY),
);

/** Zero is refused, because elsewhere it often means "no limit" and here it would keep nothing. */
export const age = scalar('"forever" or a duration above zero such as 36h or 7d (units: ms s m h d w y)', (value) =>
  value.toLowerCase() === 'forever' ? null : within(parseDuration(value), 1),
);

export const size = scalar('a size above zero such as 64MB or 200GB (units: B KB MB GB TB KiB MiB GiB TiB)', (value) =>
  within(parseSize(value), 1),
);

/** A single text stands for a list, so that one variable can hold several items with commas between them. */
export function asList(value: unknown): unknown {
  return typeof value === 'string' ? value.split(',').map((item) => item.trim()) : value;
}

/** A list without repeats. */
export function list<T>(item: z.ZodType<T>, expected: string, { mayBeEmpty = false } = {}) {
  const items = z
    .array(item, { error: ({ input }) => expectation(`a list of ${expected}`, input) })
    .refine((values) => mayBeEmpty || values.length > 0, `is empty; expected one or more ${expected}`)
    .superRefine(reportRepeats, { when: ({ value }) => Array.isArray(value) });
  return z.preprocess(asList, items);
}

function reportRepeats(values: unknown[], context: z.RefinementCtx): void {
  values.forEach((value, index) => {
    const isRefused = context.issues.some(({ path }) => path?.[0] === index);
    if (isRefused || values.indexOf(value) === index) return;
    context.addIssue({ code: 'custom', path: [index], message: `${describeValue(value)} is listed twice` });
  });
}

/** A mapping of known keys. One with nothing under it, as when its keys are commented out, is an empty one. */
export function section<Shape extends z.ZodRawShape>(shape: Shape, otherForms = '') {
  const expected = `${otherForms}a mapping with the keys ${Object.keys(shape).join(', ')}`;
  // What stands in place of a mapping is not quoted: it may be "user:password".
  const keys = z.strictObject(shape, { error: ({ input }) => expectation(expected, input, { quote: false }) });
  return z.preprocess((value) => (value === null ? {} : value), keys);
}

/** A mapping whose keys the user chooses. Left blank it could mean none or the defaults, so that is refused. */
export function named<T>(item: z.ZodType<T>, expected: string) {
  return z.record(z.string(), item, {
    error: ({ input }) => expectation(`${expected} by name, or {} for none`, input),
  });
}

/** A mapping whose keys must all be of one kind. */
export function keyedBy<T>(expected: string, isValid: (key: string) => boolean, item: z.ZodType<T>, items: string) {
  return named(item, items).superRefine((mapping, context) => {
    for (const key of Object.keys(mapping).filter((each) => !isValid(each))) {
      context.addIssue({ code: 'custom', path: [key], message: `expected ${expected} as the key` });
    }
  });
}

export function byExporter<T>(item: z.ZodType<T>, items: string) {
  return keyedBy("an exporter's IP address", (key) => isIP(key) !== 0 && !key.includes('%'), item, items);
}
