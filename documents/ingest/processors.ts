import type { Options } from '../../query/dsl/options.ts';
import { compileScript } from '../../query/script/compile.ts';
import { readScript } from '../../query/script/read.ts';
import { requestedZone } from '../../query/time/zone.ts';
import { type Json, printJson } from '../../storage/values/json.ts';
import { CONVERSION_TYPES, convert, dateFormatOf, parseDate } from './conversions.ts';
import { copyOf, type Draft, refuse } from './document.ts';

/** Changes the draft, or returns `dropped`. It fails by throwing a `QueryError`. */
export type Processor = (draft: Draft) => 'dropped' | undefined;

interface ProcessorType {
  keys: readonly string[];
  compile(options: Options<string>): Processor;
}

const required = (options: Options<string>, key: string) => options.text(key) ?? options.missing(key);

/** The value of a field that has to be there, unless `ignore_missing` says that it need not. */
function valueAt(draft: Draft, path: string, options: Options<string>): Json | undefined {
  const value = draft.get(path);
  if (value === undefined && !options.flag('ignore_missing')) refuse(`field [${path}] is not present in the document`);
  return value;
}

/** A processor that turns a field's value, or each in a list, into another. */
function mapping(
  keys: string[],
  compile: (options: Options<string>) => (value: Json, field: string) => Json,
): ProcessorType {
  return {
    keys: ['field', 'target_field', 'ignore_missing', ...keys],
    compile(options) {
      const field = required(options, 'field');
      const target = options.text('target_field') ?? field;
      const map = compile(options);
      return (draft) => {
        const value = valueAt(draft, field, options);
        if (value === null && !options.flag('ignore_missing')) refuse(`field [${field}] is null`);
        if (value === null || value === undefined) return;
        draft.set(target, Array.isArray(value) ? value.map((item) => map(item, field)) : map(value, field));
      };
    },
  };
}

function changingCase(change: (text: string) => string): ProcessorType {
  return mapping(
    [],
    () => (value, field) => (typeof value === 'string' ? change(value) : refuse(`field [${field}] is not a string`)),
  );
}

export const PROCESSORS: Readonly<Record<string, ProcessorType>> = {
  set: {
    keys: ['field', 'value', 'copy_from', 'override', 'ignore_empty_value'],
    compile(options) {
      const [field, origin] = [required(options, 'field'), options.text('copy_from')];
      const template = origin === undefined ? (options.json('value') ?? options.missing('value')) : null;
      const skipsEmpty = options.flag('ignore_empty_value');
      return (draft) => {
        const path = String(draft.render(field));
        if (options.flag('override') === false && (draft.get(path) ?? null) !== null) return;
        const value =
          origin === undefined
            ? draft.render(template)
            : (draft.get(origin) ?? (skipsEmpty ? null : valueAt(draft, origin, options)));
        if (!(skipsEmpty && (value === null || value === ''))) draft.set(path, copyOf(value ?? null));
      };
    },
  },
  remove: {
    keys: ['field', 'ignore_missing'],
    compile(options) {
      const fields = options.json('field') === undefined ? options.missing('field') : options.list('field');
      return (draft) => {
        for (const path of fields.map((field) => String(draft.render(field)))) {
          if (valueAt(draft, path, options) !== undefined) draft.remove(path);
        }
      };
    },
  },
  rename: {
    keys: ['field', 'target_field', 'ignore_missing', 'override'],
    compile(options) {
      const paths = [required(options, 'field'), required(options, 'target_field')];
      return (draft) => {
        const [from, to] = paths.map((path) => String(draft.render(path)));
        const value = valueAt(draft, from, options);
        if (value === undefined) return;
        if (draft.get(to) !== undefined && !options.flag('override')) refuse(`field [${to}] already exists`);
        draft.remove(from);
        try {
          draft.set(to, value);
        } catch (error) {
          // With `ignore_failure` the document goes on, and must still have the value.
          draft.set(from, value);
          throw error;
        }
      };
    },
  },
  convert: mapping(['type'], (options) => {
    const type = options.choice('type', CONVERSION_TYPES) ?? options.missing('type');
    return (value) => convert(value, type) ?? refuse(`unable to convert [${printJson(value)}] to ${type}`);
  }),
  lowercase: changingCase((text) => text.toLowerCase()),
  uppercase: changingCase((text) => text.toUpperCase()),
  date: {
    keys: ['field', 'target_field', 'formats', 'timezone', 'output_format'],
    compile(options) {
      const field = required(options, 'field');
      const formats = options.list('formats').map((name) => dateFormatOf(String(name)));
      if (formats.length === 0) options.missing('formats');
      const output = dateFormatOf(options.text('output_format') ?? 'ISO8601');
      return (draft) => {
        const zone = requestedZone(String(draft.render(options.text('timezone') ?? 'UTC')));
        const value = valueAt(draft, field, options);
        const time = typeof value === 'object' ? undefined : parseDate(String(value), formats, zone);
        draft.set(
          options.text('target_field') ?? '@timestamp',
          output.print(time ?? refuse(`unable to parse date [${printJson(value)}]`), zone),
        );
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
  drop: { keys: [], compile: () => () => 'dropped' },
};
