import {
  attributesOf,
  type ClassifyRule,
  compileRulePattern,
  GROUP_REFERENCE,
  INTERFACE_ATTRIBUTES,
  type InterfaceAttributes,
  type InterfaceTable,
  parseSpeed,
} from '../../config/index.ts';
import { canonicalExporter } from './addresses.ts';

/** The exporters' interfaces: what the tables say of each, completed by the `classify` rules. */
export class Interfaces {
  /** The attributes that some table or rule sets. */
  readonly attributes: (keyof InterfaceAttributes)[];
  readonly #given = new Map<string, InterfaceAttributes>();
  readonly #classified = new Map<string, InterfaceAttributes>();
  readonly #classifiers: Classifier[];

  /** Of the tables, the first that sets an attribute gives it. */
  constructor(tables: readonly InterfaceTable[], rules: readonly ClassifyRule[]) {
    for (const [exporter, ports] of tables.toReversed().flatMap((table) => Object.entries(table))) {
      const address = canonicalExporter(exporter);
      for (const [index, entry] of Object.entries(ports)) {
        const key = keyOf(address, Number(index));
        this.#given.set(key, { ...this.#given.get(key), ...attributesOf(entry) });
      }
    }
    this.#classifiers = rules.map(classifierOf);
    const setters = [...this.#given.values(), ...rules.map(({ name: _name, description: _text, ...values }) => values)];
    this.attributes = INTERFACE_ATTRIBUTES.filter((attribute) => setters.some((values) => attribute in values));
  }

  /** The exporter's address must be in its canonical spelling. */
  find(exporter: string, index: number): InterfaceAttributes | undefined {
    const key = keyOf(exporter, index);
    const given = this.#given.get(key);
    if (given && !this.#classified.has(key)) {
      const lastFirst = this.#classifiers.map((classify) => classify(given)).reverse();
      this.#classified.set(key, Object.assign({}, ...lastFirst, given));
    }
    return this.#classified.get(key);
  }
}

function keyOf(exporter: string, index: number): string {
  return `${exporter} ${index}`;
}

/** What one rule sets for an interface: nothing, unless all of its patterns match. */
type Classifier = (given: InterfaceAttributes) => InterfaceAttributes;

function classifierOf(rule: ClassifyRule): Classifier {
  const patterns = (['description', 'name'] as const).flatMap((attribute) => {
    const source = rule[attribute];
    return source === undefined ? [] : [{ attribute, pattern: compileRulePattern(source) }];
  });
  return (given) => {
    const groups: string[] = [];
    for (const { attribute, pattern } of patterns) {
      const matcher = pattern.matcher(given[attribute] ?? '');
      if (!matcher.find()) return {};
      // Groups are numbered through both patterns, and $0 is all that the first one matched.
      for (let group = groups.length === 0 ? 0 : 1; group <= pattern.groupCount(); group++) {
        groups.push(matcher.group(group) ?? '');
      }
    }
    return valuesOf(rule, groups);
  };
}

/** A value that comes out empty, or a speed that comes out as none, is left for a later rule to set. */
function valuesOf({ speed, boundary, connectivity, provider }: ClassifyRule, groups: string[]): InterfaceAttributes {
  const expand = (template = '') =>
    template.replace(GROUP_REFERENCE, (_, group: string) => (group === '$' ? '$' : groups[Number(group)])).trim();
  const values: InterfaceAttributes = {
    speed: typeof speed === 'number' ? speed : parseSpeed(expand(speed)),
    boundary,
    connectivity: expand(connectivity),
    provider: expand(provider),
  };
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value));
}
