import { isDeepStrictEqual } from 'node:util';
import { compileScript, readScript } from '../../script/index.ts';
import { parseAddress } from '../../values/address.ts';
import { WeirError } from '../../values/errors.ts';
import { type Json, printJson } from '../../values/json.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';
import { requestedZone } from '../../values/time-zone.ts';
import { dateFormatOf, dateReaderOf } from './dates.ts';
import type { Definition } from './definition.ts';
import { copyOf, refuse, type WorkingDocument } from './document.ts';

/** Undefined if the text is no such value. */
type TextConversion = (text: string) => Json | undefined;

const toLong: TextConversion = (text) =>
  /^[+-]?\d{1,19}$/.test(text) && fitsLong(BigInt(text)) ? narrowInteger(BigInt(text)) : undefined;
const toDouble: TextConversion = (text) =>
  /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined;
const toBoolean: TextConversion = (text) => (/^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined);

const CONVERSIONS = {
  integer: (text) => (Number(text) === (Number(text) | 0) ? toLong(text) : undefined),
  long: toLong,
  float: toDouble,
  double: toDouble,
  boolean: toBoolean,
  ip: (text) => parseAddress(text) && text,
  string: (text) => text,
  auto: (text) => toBoolean(text) ?? toLong(text) ?? toDouble(text) ?? text,
} satisfies Record<string, TextConversion>;

const CONVERSION_TYPES = Object.keys(CONVERSIONS) as (keyof typeof CONVERSIONS)[];

function convert(value: Json, type: keyof typeof CONVERSIONS): Json | undefined {
  if (type === 'auto' && typeof value !== 'string') return value;
  return CONVERSIONS[type](typeof value === 'object' ? printJson(value) : String(value));
}

/** Changes the document, or returns `dropped`. It fails by throwing a `WeirError`. */
export type Processor = (document: WorkingDocument) => 'dropped' | undefined;

interface ProcessorType {
  keys: readonly string[];
  compile(options: Definition): Processor;
}

/** Names of months and days are read in English only. */
const ENGLISH = /^(en([-_].+)?|english|root)$/i;

/** The value of a field that has to be there, unless `ignore_missing` says that it need not. */
function valueAt(document: WorkingDocument, path: string, options: Definition, absence?: string): Json | undefined {
  // A template gives an empty path for a field that is missing itself.
  const value = path === '' ? undefined : document.get(path);
  if (value !== undefined || options.flag('ignore_missing')) return value;
  return refuse(`field [${path}] ${absence ?? `not present as part of path [${path}]`}`);
}

/** A processor that turns a field's value, or each in a list, into another. */
function valueProcessor(
  keys: string[],
  compile: (options: Definition) => (value: Json, field: string) => Json,
): ProcessorType {
  return {
    keys: ['field', 'target_field', 'ignore_missing', ...keys],
    compile(options) {
      const field = options.required('field');
      const target = options.text('target_field') ?? field;
      const map = compile(options);
      return (document) => {
        const value = valueAt(document, field, options);
        if (value === null && !options.flag('ignore_missing')) refuse(`field [${field}] is null`);
        if (value === null || value === undefined) return;
        document.set(target, Array.isArray(value) ? value.map((item) => map(item, field)) : map(value, field));
      };
    },
  };
}

function caseProcessor(change: (text: string) => string): ProcessorType {
  return valueProcessor(
    [],
    () => (value, field) => (typeof value === 'string' ? change(value) : refuse(`field [${field}] is not a string`)),
  );
}

export const PROCESSORS: Readonly<Record<string, ProcessorType>> = {
  set: {
    keys: ['field', 'value', 'copy_from', 'override', 'ignore_empty_value'],
    compile(options) {
      const [field, origin] = [options.required('field'), options.text('copy_from')];
      const template = origin === undefined ? (options.json('value') ?? options.missing('value')) : null;
      const skipsEmpty = options.flag('ignore_empty_value');
      return (document) => {
        const path = String(document.render(field));
        if (options.flag('override') === false && (document.get(path) ?? null) !== null) return;
        const value =
          origin === undefined
            ? document.render(template)
            : (document.get(origin) ?? (skipsEmpty ? null : valueAt(document, origin, options)));
        if (!(skipsEmpty && (value === null || value === ''))) document.set(path, copyOf(value ?? null));
      };
    },
  },
  append: {
    keys: ['field', 'value', 'allow_duplicates'],
    compile(options) {
      const [field, template] = [options.required('field'), options.json('value') ?? options.missing('value')];
      const allowsDuplicates = options.flag('allow_duplicates') ?? true;
      return (document) => {
        const path = String(document.render(field));
        const before = document.get(path);
        const items = before === undefined ? [] : [before].flat();
        const known = items.length;
        for (const item of [document.render(template)].flat()) {
          if (allowsDuplicates || !items.some((other) => isDeepStrictEqual(copyOf(other), copyOf(item))))
            items.push(item);
        }
        if (items.length > known || before === undefined) document.set(path, items);
      };
    },
  },
  remove: {
    keys: ['field', 'keep', 'ignore_missing'],
    compile(options) {
      if (options.json('keep') !== undefined) {
        if (options.json('field') !== undefined) options.invalid('keep', 'and [field] cannot both be specified');
        return (document) =>
          void document.keepOnly(options.list('keep').map((field) => String(document.render(field))));
      }
      const fields = options.json('field') === undefined ? options.missing('field') : options.list('field');
      return (document) => {
        for (const path of fields.map((field) => String(document.render(field)))) {
          if (valueAt(document, path, options) !== undefined) document.remove(path);
        }
      };
    },
  },
  rename: {
    keys: ['field', 'target_field', 'ignore_missing', 'override'],
    compile(options) {
      const paths = [options.required('field'), options.required('target_field')];
      return (document) => {
        const [from, to] = paths.map((path) => String(document.render(path)));
        const value = valueAt(document, from, options, "doesn't exist");
        if (value === undefined) return;
        if (document.get(to) !== undefined && !options.flag('override')) refuse(`field [${to}] already exists`);
        document.remove(from);
        try {
          document.set(to, value);
        } catch (error) {
          // With `ignore_failure` the document goes on, and must still have the value.
          document.set(from, value);
          throw error;
        }
      };
    },
  },
  convert: valueProcessor(['type'], (options) => {
    const type = options.choice('type', CONVERSION_TYPES) ?? options.missing('type');
    return (value) => convert(value, type) ?? refuse(`unable to convert [${printJson(value)}] to ${type}`);
  }),
  lowercase: caseProcessor((text) => text.toLowerCase()),
  uppercase: caseProcessor((text) => text.toUpperCase()),
  date: {
    keys: ['field', 'target_field', 'formats', 'timezone', 'locale', 'output_format'],
    compile(options) {
      const field = options.required('field');
      const formats = options.list('formats').map(String);
      if (formats.length === 0) options.missing('formats');
      if (!ENGLISH.test(options.text('locale') ?? 'en')) options.invalid('locale', 'is supported only for English');
      const read = dateReaderOf(formats);
      const output = dateFormatOf(options.text('output_format') ?? 'ISO8601');
      return (document) => {
        const zone = requestedZone(String(document.render(options.text('timezone') ?? 'UTC')));
        const value = valueAt(document, field, options);
        const time = typeof value === 'object' ? undefined : read(String(value), zone, document.timestamp.slice(0, 4));
        if (time === undefined) refuse(`unable to parse date [${printJson(value)}]`);
        document.set(options.text('target_field') ?? '@timestamp', output.print(time, zone));
      };
    },
  },
  script: {
    keys: ['source', 'params', 'lang', 'id'],
    compile(options) {
      const parts = ['source', 'params', 'lang', 'id'].map((key) => [key, options.json(key) ?? null]);
      const script = compileScript(readScript(Object.fromEntries(parts)), ['ctx']);
      return ({ ctx }) => void script.run({ ctx });
    },
  },
  fail: {
    keys: ['message'],
    compile(options) {
      const message = options.required('message');
      return (document) => {
        throw new WeirError('fail_processor_exception', String(document.render(message)));
      };
    },
  },
  drop: { keys: [], compile: () => () => 'dropped' },
};
