import { LRUCache } from 'lru-cache';
import { parseJson } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import type { SourceFilter } from '../records/source-filter.ts';
import type { Field } from './field.ts';
import {
  ancestorsOf,
  columnTypeOf,
  type DynamicTemplate,
  descendants,
  type Property,
  type RootProperty,
} from './property.ts';

/** Settings by full name, such as `index.blocks.write`. As in Elasticsearch, every value is text. */
export type IndexSettings = Readonly<Record<string, string | string[]>>;

/** The mapping and settings that clients gave a dataset over HTTP. The config file never changes them. */
export interface IndexDeclaration {
  /** JSON text, which is cheap to compare and to hand to a thread. Null if nobody has declared one. */
  readonly mapping: string | null;
  readonly settings: IndexSettings;
}

export const UNDECLARED: IndexDeclaration = { mapping: null, settings: {} };

export function pipelineSetting(settings: IndexSettings, which: 'default' | 'final'): string | undefined {
  const name = settings[`index.${which}_pipeline`]?.toString();
  return name === '_none' ? undefined : name;
}

/** The kinds of JSON value, as `match_mapping_type` names them. */
export const VALUE_KINDS = ['string', 'long', 'double', 'boolean', 'date'] as const;
export type ValueKind = (typeof VALUE_KINDS)[number];

/** What becomes of a field that is not declared. */
type DynamicMode = 'added' | 'kept' | 'refused' | 'flattened';

const DYNAMIC_MODES = { true: 'added', false: 'kept', strict: 'refused' } as const;
const DYNAMIC_TEXT: Property = { type: 'text', fields: { keyword: { type: 'keyword' } } };
const CACHED_MAPPINGS = 64;

/** A declared mapping, looked up by dotted path. */
export class Mapping {
  static readonly #cache = new LRUCache<string, Mapping>({ max: CACHED_MAPPINGS });
  readonly root: RootProperty;
  readonly properties: ReadonlyMap<string, Property>;
  /** The part of a document that replies may show. Null if `_source` is turned off. */
  readonly shownSource: SourceFilter | null;
  readonly #templates: DynamicTemplate[];
  /** Indexes into `#templates`, by the one path that a template matches, or else under `*`. There may be thousands. */
  readonly #templatesByPath = new Map<string, number[]>();

  static of({ mapping }: Pick<IndexDeclaration, 'mapping'>): Mapping {
    const text = mapping ?? '{}';
    const known = Mapping.#cache.get(text) ?? new Mapping(parseJson(text) as RootProperty);
    Mapping.#cache.set(text, known);
    return known;
  }

  constructor(root: RootProperty) {
    this.root = root;
    this.properties = new Map(descendants(root));
    const { enabled, includes = [], excludes = [] } = root._source ?? {};
    this.shownSource = enabled === false ? null : { includes, excludes };
    this.#templates = root.dynamic_templates?.flatMap((named) => Object.values(named)) ?? [];
    for (const [index, { path_match: path }] of this.#templates.entries()) {
      const key = typeof path === 'string' && !path.includes('*') ? path : '*';
      if (!this.#templatesByPath.get(key)?.push(index)) this.#templatesByPath.set(key, [index]);
    }
  }

  get requiresRouting(): boolean {
    return this.root._routing?.required ?? false;
  }

  /** The declared `unsigned_long` fields outside nested objects. */
  unsignedPaths(): string[] {
    const isNested = (path: string) => this.#enclosing(path).some(({ type }) => type === 'nested');
    return [...this.properties].flatMap(([path, { type }]) =>
      type === 'unsigned_long' && !isNested(path) ? path : [],
    );
  }

  /** Whether the path is in an object with `enabled: false`, whose values are stored but not searchable. */
  isDisabled(path: string): boolean {
    return this.#enclosing(path).some(({ enabled }) => enabled === false);
  }

  dynamicModeOf(path: string): DynamicMode {
    const enclosing = this.#enclosing(path);
    if (enclosing.some(({ type }) => type === 'flattened')) return 'flattened';
    return DYNAMIC_MODES[enclosing.findLast(({ dynamic }) => dynamic)?.dynamic ?? 'true'];
  }

  /** The property that the first matching dynamic template gives an undeclared field. */
  fromDynamicTemplate(path: string, kind: ValueKind): Property | undefined {
    const name = path.slice(path.lastIndexOf('.') + 1);
    const fits = (patterns: string | string[], text: string) => [patterns].flat().some((it) => matchesName(it, text));
    const indexes = [path, '*'].flatMap((key) => this.#templatesByPath.get(key) ?? []).sort((a, b) => a - b);
    const candidates = indexes.map((index) => this.#templates[index]);
    const found = candidates.find(
      ({ match = '*', unmatch = [], path_match = '*', path_unmatch = [], match_mapping_type = '*' }) =>
        fits(match_mapping_type, kind) &&
        fits(match, name) &&
        fits(path_match, path) &&
        !fits(unmatch, name) &&
        !fits(path_unmatch, path),
    );
    return found && { type: kind === 'string' ? 'text' : kind, ...found.mapping };
  }

  /** The property by which a column is searched. With `analyzesStrings`, an undeclared string is full text. */
  describe({ name, type }: Field, analyzesStrings: boolean): Property {
    const declared = this.properties.get(name);
    if (declared) return declared;
    if (this.properties.size > 0 && this.dynamicModeOf(name) === 'flattened') return { type };
    const kinds = this.#templates.length === 0 ? [] : [type === 'keyword' || type === 'ip' ? 'string' : type, 'string'];
    const templated = kinds.flatMap((kind) => this.fromDynamicTemplate(name, kind as ValueKind) ?? []);
    const fallback = type === 'keyword' && analyzesStrings ? DYNAMIC_TEXT : { type };
    return templated.find((property) => columnTypeOf(property) === type) ?? fallback;
  }

  /** The root, the declared objects that a path lies in, and its own property. */
  #enclosing(path: string): Property[] {
    return [this.root, ...[...ancestorsOf(path), path].flatMap((each) => this.properties.get(each) ?? [])];
  }
}
