import type { QueryEngine } from '../../query/engine.ts';
import type { Filter } from '../../query/plan.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { type FilterContext, findFields } from '../context.ts';
import { compileGroup, occurrenceOf, parseComparison } from './compile.ts';
import { type Clause, type ClauseGroup, type LuceneTerm, parseLucene } from './parser.ts';
import {
  checkRange,
  checkValue,
  describeMasked,
  describeZone,
  filterError,
  type SuspectValue,
  unknownField,
} from './strict-values.ts';

export interface StrictFilter {
  filter: Filter;
  /** Where the filter is valid, and may not mean what its writer thinks. They say nothing of an answer's exactness. */
  notices: string[];
  /** Values that only the data can show to be mistakes. Pass them to `checkSuspects`. */
  suspects: SuspectValue[];
}

/** True for a field that no record has had yet, but that records may bring, so that a filter may name it. */
export type IsExpectedField = (name: string) => boolean;

const SPACE_IS_OR = 'a space between conditions means OR; write AND if all of them must hold';
const LOWER_CASE_OPERATOR = 'and, or and not are searched for as words; the operators are AND, OR and NOT';
const IDLE_CONDITION =
  'a condition that AND does not touch has no effect beside those that it does; group them, as in (a AND b) OR c';
const OR_NOT = 'NOT takes records away even after OR; for those that pass either condition write a OR (NOT b)';

/**
 * Compiles a Lucene filter that a person typed. Elasticsearch's routes match nothing for an unknown field or an
 * impossible value. Here both are errors, since an empty answer would be taken for a quiet network.
 */
export function compileStrict(
  text: string,
  context: FilterContext,
  isExpected: IsExpectedField = () => false,
): StrictFilter {
  const checker = new StrictChecker(context, isExpected);
  const group = checker.group(parseLucene(text), null);
  return {
    filter: compileGroup(group, context, { lenient: false }),
    notices: [...checker.notices],
    suspects: checker.suspects,
  };
}

/** Throws for the first suspect value that no record has. One that is stored, such as MaxMind's country `A1`, is valid. */
export async function checkSuspects(
  suspects: readonly SuspectValue[],
  dataset: Dataset,
  engine: QueryEngine,
): Promise<void> {
  for (const { filter, reason } of suspects) {
    const search = { filter, aggregations: [], hits: null, tier: null, allowPartial: true };
    const { result } = await engine.search([dataset], () => ({ search }));
    if (result.total === 0) throw filterError(reason);
  }
}

class StrictChecker {
  readonly notices = new Set<string>();
  readonly suspects: SuspectValue[] = [];
  readonly #context: FilterContext;
  readonly #isExpected: IsExpectedField;

  constructor(context: FilterContext, isExpected: IsExpectedField) {
    this.#context = context;
    this.#isExpected = isExpected;
  }

  /** Throws for a mistake, and returns the group to compile. */
  group({ clauses }: ClauseGroup, outerField: string | null): ClauseGroup {
    this.#noteOperators(clauses, outerField);
    const checked = clauses.map((clause): Clause => {
      const { query } = clause;
      const field = clause.field ?? outerField;
      if (query.kind === 'group') return { ...clause, query: this.group(query, field) };
      if (query.kind === 'word' && query.words) return { ...clause, query: this.#looseWords(query.words, field) };
      this.#leaf(query, field);
      return clause;
    });
    return { kind: 'group', clauses: checked };
  }

  /** Elasticsearch takes `port_dst:(80 443)` for one value. Here each word counts, and in free text the whole too. */
  #looseWords(words: string[], name: string | null): ClauseGroup {
    const clauseOf = (text: string): Clause => ({
      conjunction: null,
      modifier: null,
      field: null,
      query: { kind: 'word', text },
    });
    const each = this.group({ kind: 'group', clauses: words.map(clauseOf) }, name);
    const takesAnyText =
      name === null ||
      findFields(name, this.#context).every(({ type, normalizer }) => type === 'keyword' && !normalizer);
    return takesAnyText ? { kind: 'group', clauses: [...each.clauses, clauseOf(words.join(' '))] } : each;
  }

  #noteOperators(clauses: readonly Clause[], outerField: string | null): void {
    const roles = clauses.map((clause, at) => occurrenceOf(clause, clauses[at + 1], 'or'));
    const optional = clauses.filter((_, at) => roles[at] === 'should');
    // In `port_dst:(80 443)` nobody means AND.
    const isValueList = outerField !== null && optional.every(({ field, query }) => field === null && isValue(query));
    const hasSpace = optional.slice(1).some(({ conjunction }) => conjunction === null);
    if (optional.length > 0 && roles.includes('must')) this.notices.add(IDLE_CONDITION);
    else if (hasSpace && !isValueList) this.notices.add(SPACE_IS_OR);
    if (clauses.some(({ conjunction, modifier }) => conjunction === 'or' && modifier === 'prohibited')) {
      this.notices.add(OR_NOT);
    }
  }

  #leaf(leaf: LuceneTerm, name: string | null): void {
    if (name === null || name === '*') {
      if (leaf.kind === 'word') this.#bareWord(leaf.text);
    } else if (name === '_exists_') {
      if ('text' in leaf) this.#requireField(leaf.text, true);
    } else {
      this.#requireField(name, leaf.kind === 'wildcard' && leaf.source === '*');
      this.#values(leaf, name);
    }
  }

  #note(notice: string | undefined): void {
    if (notice) this.notices.add(notice);
  }

  #bareWord(text: string): void {
    if (/^(?:and|or|not)$/i.test(text)) this.notices.add(LOWER_CASE_OPERATOR);
    const [, name, sign, value] = /^([^=<>]+)(==?|[<>]=?)(.*)$/s.exec(text) ?? [];
    if (name === undefined || findFields(name, this.#context).length === 0) return;
    throw filterError(`write ${name}:${sign.startsWith('=') ? '' : sign}${value}, with a colon, and not ${text}`);
  }

  #requireField(name: string, mayBeObject: boolean): void {
    const patterns = mayBeObject ? [name, `${name}.*`] : [name];
    if (patterns.some((pattern) => findFields(pattern, this.#context).length > 0)) return;
    if (!this.#isExpected(name)) throw unknownField(name, this.#context.fields.names());
    this.notices.add(`no record has had the field ${name}`);
  }

  #values(leaf: LuceneTerm, name: string): void {
    const limits = leaf.kind === 'range' ? leaf : leaf.kind === 'word' && parseComparison(leaf.text);
    // A value need not suit every field of a pattern.
    for (const field of name.includes('*') ? [] : findFields(name, this.#context)) {
      if (limits) this.suspects.push(...checkRange(field, limits, this.#context));
      else if ('text' in leaf) {
        this.suspects.push(...checkValue(field, leaf.text, this.#context));
        this.#note(describeMasked(field, leaf.text, this.#context));
      }
      const texts = limits ? [limits.lower?.value, limits.upper?.value] : ['text' in leaf && leaf.text];
      for (const text of texts) this.#note(describeZone(field, String(text), this.#context));
    }
  }
}

function isValue(query: ClauseGroup | LuceneTerm): boolean {
  return query.kind !== 'group' && query.kind !== 'range' && !(query.kind === 'word' && parseComparison(query.text));
}
