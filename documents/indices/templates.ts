import type { Catalog } from '../../storage/datasets/index.ts';
import { illegalArgument, validationFailed, WeirError } from '../../values/errors.ts';
import { isJsonObject, type Json, type JsonObject } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';
import { DEFINITION_KEYS, type IndexDefinition, mergeDefinitions, readIndexDefinition } from './definition.ts';
import { checkLimits } from './settings.ts';

export type TemplateKind = 'template' | 'component-template' | 'legacy-template';

const KEYS: Record<TemplateKind, string[]> = {
  template: `index_patterns template composed_of priority version _meta data_stream allow_auto_create deprecated
    ignore_missing_component_templates`.split(/\s+/),
  'component-template': ['template', 'version', '_meta', 'deprecated'],
  'legacy-template': ['index_patterns', 'order', 'version', ...DEFINITION_KEYS],
};

/** What the matching templates give a new index. */
export interface TemplateMatch {
  /** Whether any template matches. */
  found: boolean;
  definition: IndexDefinition;
  /** The template's name, if it makes data streams. */
  stream?: string;
  allowsAutoCreate?: boolean;
}

/** A parsed template. The catalog stores the JSON as the client wrote it. */
export class Template {
  readonly name: string;
  readonly patterns: string[];
  readonly priority: number;
  readonly components: string[];
  readonly options: Options<string>;
  readonly #kind: TemplateKind;

  constructor(kind: TemplateKind, name: string, json: Json) {
    this.#kind = kind;
    this.name = name;
    this.options = new Options(name, json, KEYS[kind], 'x_content_parse_exception');
    this.patterns = this.options.list('index_patterns').map(String);
    this.priority = this.options.integer('priority', 0) ?? this.options.integer('order', -Infinity) ?? 0;
    this.components = this.options.list('composed_of').map(String);
  }

  get makesStreams(): boolean {
    return this.options.json('data_stream') !== undefined;
  }

  get hidesStreams(): boolean {
    const stream = this.options.json('data_stream');
    return isJsonObject(stream) && String(stream.hidden) === 'true';
  }

  matches(index: string): boolean {
    return this.patterns.some((pattern) => matchesName(pattern, index));
  }

  /** `{index}` in an alias stands for the name of the index. */
  definition(index = '{index}'): IndexDefinition {
    const parts =
      this.#kind === 'legacy-template'
        ? this.options
        : new Options('template', this.options.json('template') ?? {}, [...DEFINITION_KEYS, 'lifecycle']);
    return readIndexDefinition(parts, (alias) => alias.replaceAll('{index}', index));
  }
}

export class Templates {
  readonly #catalog: Catalog;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  async all(kind: TemplateKind): Promise<Template[]> {
    return [...(await this.#catalog.definitions(kind))].map(([name, json]) => new Template(kind, name, json));
  }

  /** The composable template of the highest priority; failing that, all the legacy ones, in their order. */
  async forIndex(index: string): Promise<TemplateMatch> {
    const matching = async (kind: TemplateKind) =>
      (await this.all(kind)).filter((template) => template.matches(index)).sort((a, b) => a.priority - b.priority);
    const chosen = (await matching('template')).at(-1);
    const components = chosen ? await this.all('component-template') : [];
    const layers = chosen
      ? [...chosen.components.flatMap((name) => components.filter((each) => each.name === name)), chosen]
      : await matching('legacy-template');
    const definition = mergeDefinitions(layers.map((layer) => layer.definition(index)));
    if (chosen?.hidesStreams) definition.settings['index.hidden'] = 'true';
    return {
      found: layers.length > 0,
      definition,
      stream: chosen?.makesStreams ? chosen.name : undefined,
      allowsAutoCreate: chosen?.options.flag('allow_auto_create'),
    };
  }

  async put(kind: TemplateKind, name: string, json: Json | undefined, { create = false } = {}): Promise<Template> {
    const body: JsonObject = expectObject(name, json);
    const template = new Template(kind, name, body);
    if (name !== name.toLowerCase() || /^_|[\s,#*]/.test(name)) throw invalidTemplate(name, 'that is not a valid name');
    if (kind !== 'component-template' && template.patterns.length === 0) {
      throw validationFailed('index patterns are missing');
    }
    checkLimits(template.definition().settings);
    const known = [...(await this.#catalog.definitions('component-template')).keys()];
    const excused = template.options.list('ignore_missing_component_templates');
    const missing = template.components.filter((each) => !known.includes(each) && !excused.includes(each));
    if (missing.length > 0) {
      const problem =
        excused.length === 0
          ? `component templates [${missing.join(', ')}] that do not exist`
          : `a missing component templates [${missing.join(', ')}] that does not exist and is not part of 'ignore_missing_component_templates'`;
      throw invalidTemplate(name, `index template [${name}] specifies ${problem}`);
    }
    await this.#catalog.define(kind, (current) => {
      if (create && current.has(name)) throw illegalArgument(`index template [${name}] already exists`);
      for (const [otherName, other] of kind === 'template' ? current : []) {
        if (otherName !== name) refuseTie(template, new Template(kind, otherName, other));
      }
      return [[name, body]];
    });
    return template;
  }

  async remove(kind: TemplateKind, names: string[]): Promise<void> {
    const used = await this.#inUse(kind);
    const needed = names.filter((name) => used.includes(name));
    if (needed.length > 0) throw illegalArgument(`templates [${needed}] cannot be removed as they are still in use`);
    await this.#catalog.define(kind, () => names.map((name) => [name, null]));
  }

  async #inUse(kind: TemplateKind): Promise<string[]> {
    if (kind === 'component-template') return (await this.all('template')).flatMap(({ components }) => components);
    return kind === 'template' ? (await this.#catalog.entries()).flatMap(({ stream }) => stream ?? []) : [];
  }
}

function refuseTie(template: Template, other: Template): void {
  if (template.priority !== other.priority) return;
  if (!template.patterns.some((ours) => other.patterns.some((theirs) => overlap(ours, theirs)))) return;
  throw illegalArgument(
    `index template [${template.name}] has index patterns [${template.patterns}] matching patterns from existing ` +
      `templates [${other.name}] that have the same priority [${other.priority}], please use a different priority`,
  );
}

/** True if some name matches both patterns. If both have a star, only their prefixes and suffixes can disagree. */
function overlap(a: string, b: string): boolean {
  if (!a.includes('*') || !b.includes('*')) return matchesName(a, b) || matchesName(b, a);
  const [[startA, endA], [startB, endB]] = [a, b].map((pattern) => [
    pattern.slice(0, pattern.indexOf('*')),
    pattern.slice(pattern.lastIndexOf('*') + 1),
  ]);
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA));
}

function invalidTemplate(name: string, problem: string): WeirError {
  return new WeirError('invalid_index_template_exception', `index_template [${name}] invalid, cause [${problem}]`);
}
