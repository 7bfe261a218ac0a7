import {
  ancestorsOf,
  columnTypeOf,
  type Field,
  hasKnownType,
  holdsObjects,
  type IndexDeclaration,
  Mapping,
  type Property,
  parseNumber,
  TIME,
  type ValueKind,
} from '../../../storage/schema/index.ts';
import { fitsLong } from '../../../values/long.ts';
import type { TimeZone } from '../../../values/time-zone.ts';
import { type FieldRule, type JsonScalar, type RecordFormat, Rejection } from '../format.ts';
import { rejectValue } from '../rules.ts';
import { parseIso } from '../time/calendar.ts';
import { SOURCE_ONLY, valueRule } from './value-rules.ts';

/** An index's mapping and settings, with the fields that the dataset already has, mapped or not. */
export interface DeclaredMapping extends IndexDeclaration {
  seen: readonly Field[];
}

const OBJECT: FieldRule = {
  type: 'binary',
  repeats: true,
  descends: true,
  read: (value) => rejectValue('bad-value', value, 'is a single value, but the mapping has an object here'),
};
const FLATTENED: FieldRule = { type: 'keyword', repeats: true, descends: true, verbatim: true, read: String };
const ALIAS: FieldRule = { type: 'binary', read: () => new Rejection('bad-value', 'a field alias cannot be written') };
const UNMAPPED_IN_STRICT: FieldRule = {
  type: 'binary',
  readsNull: true,
  read: () => new Rejection('unmapped-field', 'mapping set to strict, dynamic introduction of a field is not allowed'),
};

const MISSING_TIMESTAMP = new Rejection('bad-time', `data stream timestamp field [${TIME.name}] is missing`);

/** Adds a mapping's rules to a format. The format's own rule for a field wins. */
export function withMapping(
  format: RecordFormat,
  declared: DeclaredMapping,
  zone: TimeZone,
  hasTimeFormat: boolean,
): RecordFormat {
  const rules = new MappedRules(declared, zone);
  const ruleByPath = new Map<string, FieldRule | null>();
  const choose = (path: string) => {
    const own = format.ruleFor(path);
    if (format.timeFields.includes(path)) return hasTimeFormat || !format.verbatim ? own : (rules.forTime(path) ?? own);
    return path === TIME.name ? own : (own ?? rules.forPath(path));
  };
  const needsTime =
    Mapping.of(declared).root._data_stream_timestamp?.enabled && format.ruleFor(TIME.name) && format.verbatim;
  return {
    ...format,
    dialectOf: (keys) => (needsTime && !keys.includes(TIME.name) ? MISSING_TIMESTAMP : format.dialectOf(keys)),
    ruleFor(path) {
      let rule = ruleByPath.get(path);
      if (rule === undefined) {
        rule = choose(path) ?? null;
        ruleByPath.set(path, rule);
      }
      return rule ?? undefined;
    },
    detectRule: (path, value) => rules.forValue(path, value),
  };
}

class MappedRules {
  readonly #mapping: Mapping;
  readonly #zone: TimeZone;
  /** What the index's settings say for all fields. */
  readonly #defaults: Property;
  readonly #seenPaths: Set<string>;
  readonly #seenAsText: Set<string>;
  readonly #detected = new Map<string, FieldRule | undefined>();

  constructor({ mapping, settings, seen }: DeclaredMapping, zone: TimeZone) {
    this.#mapping = Mapping.of({ mapping });
    this.#zone = zone;
    this.#defaults = {
      coerce: settings['index.mapping.coerce'] !== 'false',
      ignore_malformed: settings['index.mapping.ignore_malformed'] === 'true',
    };
    this.#seenPaths = new Set(seen.flatMap(({ name }) => [...ancestorsOf(name), name]));
    this.#seenAsText = new Set(seen.flatMap(({ name, type }) => (type === 'keyword' ? name : [])));
  }

  /** A record has one time, so this rule takes no list. */
  forTime(path: string): FieldRule | undefined {
    const property = this.#mapping.properties.get(path);
    const rule = property && this.#ruleOf(property);
    return rule?.type === TIME.type ? { ...rule, repeats: false, readsNull: false } : undefined;
  }

  forPath(path: string): FieldRule | undefined {
    const mapping = this.#mapping;
    if (mapping.isDisabled(path)) return SOURCE_ONLY;
    const property = mapping.properties.get(path);
    if (property) return this.#ruleOf(property);
    const dynamicMode = mapping.dynamicModeOf(path);
    if (dynamicMode === 'flattened') return FLATTENED;
    const parent = ancestorsOf(path).find((each) => !holdsObjects(mapping.properties.get(each) ?? {}));
    if (parent && columnTypeOf(mapping.properties.get(parent) ?? {}) === 'binary') return SOURCE_ONLY;
    if (parent) return { type: 'binary', read: () => new Rejection('bad-value', `[${parent}] is not an object`) };
    if (dynamicMode === 'added' || this.#seenPaths.has(path)) return undefined;
    return dynamicMode === 'kept' ? SOURCE_ONLY : UNMAPPED_IN_STRICT;
  }

  /** Dynamic templates and the detection of dates and numbers, which all depend on what the value looks like. */
  forValue(path: string, value: JsonScalar): FieldRule | undefined {
    const kind = this.#kindOf(path, value);
    const isDetected = typeof value === 'string' && kind !== 'string';
    if (!isDetected && !this.#mapping.root.dynamic_templates) return undefined;
    const key = `${isDetected} ${kind} ${path}`;
    if (!this.#detected.has(key)) {
      const property = this.#mapping.fromDynamicTemplate(path, kind) ?? (isDetected ? { type: kind } : undefined);
      this.#detected.set(key, property && this.#ruleOf(property));
    }
    return this.#detected.get(key);
  }

  #kindOf(path: string, value: JsonScalar): ValueKind {
    if (typeof value === 'boolean') return 'boolean';
    if (typeof value !== 'string') return typeof value === 'bigint' || Number.isInteger(value) ? 'long' : 'double';
    if (this.#mapping.root.numeric_detection && !this.#seenAsText.has(path)) {
      if (/^[+-]?\d{1,19}$/.test(value) && fitsLong(BigInt(value))) return 'long';
      if (parseNumber(value) !== undefined) return 'double';
    }
    const mayBeDate = value[4] === '-' && (value[10] ?? 'T') === 'T' && this.#mapping.root.date_detection !== false;
    if (!mayBeDate || this.#seenAsText.has(path)) return 'string';
    return parseIso(value) ? 'date' : 'string';
  }

  #ruleOf(property: Property): FieldRule {
    if (!hasKnownType(property)) {
      const problem = `its dynamic template has the type [${property.type}], which is not supported`;
      return { type: 'binary', read: () => new Rejection('bad-value', problem) };
    }
    if (holdsObjects(property)) return OBJECT;
    if (property.type === 'alias') return ALIAS;
    return property.type === 'flattened' ? FLATTENED : valueRule({ ...this.#defaults, ...property }, this.#zone);
  }
}
