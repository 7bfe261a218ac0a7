import { ALL, allOf, anyOf, type Clauses, combineClauses, type Filter, NONE, splitWords } from '../../query/index.ts';
import type { Analyzer, Field } from '../../storage/schema/index.ts';
import { WeirError } from '../../values/errors.ts';
import { requestedZone } from '../../values/time-zone.ts';
import { analyzerFor, type FilterContext, findFields, queryError } from '../context.ts';
import { minimumShouldMatch } from '../dsl/compound-queries.ts';
import { equalTo, exists, leniently, onDefaultFields, type RangeEnds } from '../dsl/conditions.ts';
import { equalToAny, withinAny } from '../dsl/mixed-types.ts';
import {
  hasPhrase,
  hasSomeWords,
  type KeywordPattern,
  matchesPattern,
  parseWildcard,
  wholeOrAnyWord,
} from '../dsl/text.ts';
import type { ValueContext } from '../dsl/times.ts';
import { type Clause, type ClauseGroup, type LuceneTerm, locating, parseLucene } from './parser.ts';
import { translateRegex } from './regex.ts';

export type Operator = 'and' | 'or';

interface LuceneOptions {
  /** Names or patterns of the fields in which a bare word is looked for; by default those of the dataset. */
  defaultFields?: string[];
  defaultOperator?: Operator;
  /**
   * Whether a value that does not suit its field matches nothing instead of being an error. As in Elasticsearch
   * this is the default unless default fields are named. A word looked for in all fields, or in the dataset's
   * default ones, is always lenient.
   */
  lenient?: boolean;
  /** A text field that has another one is refused. */
  analyzer?: Analyzer;
  /** Of dates written without a zone. */
  zone?: string;
  allowLeadingWildcard?: boolean;
  /** Whether a prefix such as `user-ser*` is split into words for a text field. */
  analyzeWildcard?: boolean;
  /** How many of the outermost optional clauses must match. */
  minimumShouldMatch?: string;
}

/** A bare word counts once for each field that it is looked for in. */
const MAX_TESTS = 16_384;
const EVERY_FIELD = '*';

/** Compiles a query string such as `ip_proto:tcp AND -port_dst:(22 OR 23)`. An empty one matches nothing. */
export function compileLucene(text: string, context: FilterContext, options: LuceneOptions = {}): Filter {
  return compileGroup(parseLucene(text), context, options);
}

export function compileGroup(group: ClauseGroup, context: FilterContext, options: LuceneOptions): Filter {
  requestedZone(options.zone);
  return new LuceneCompiler(context, options).group(group, null, options.minimumShouldMatch);
}

class LuceneCompiler {
  readonly #context: ValueContext;
  readonly #options: LuceneOptions;
  readonly #defaultFields: string[];
  #tests = 0;

  constructor(context: FilterContext, options: LuceneOptions) {
    this.#context = { ...context, zone: options.zone };
    this.#options = options;
    this.#defaultFields = options.defaultFields ?? [];
  }

  group(group: ClauseGroup, outerField: string | null, minimum?: string): Filter {
    // A minimum counts clauses, so it needs loose words as one clause each.
    const clauses = minimum === undefined ? group.clauses : group.clauses.flatMap(splitLooseWords);
    if (clauses.length === 0) return NONE;
    const sorted: Clauses = { must: [], should: [], mustNot: [] };
    for (const [index, clause] of clauses.entries()) {
      const { query } = clause;
      const field = clause.field ?? outerField;
      const filter =
        query.kind === 'group' ? this.group(query, field) : locating(clause.queryAt, () => this.#term(query, field));
      sorted[occurrenceOf(clause, clauses[index + 1], this.#options.defaultOperator ?? 'or')].push(filter);
    }
    return combineClauses(
      sorted,
      minimum === undefined || clauses.length === 1 ? 0 : minimumShouldMatch(minimum, sorted.should.length),
    );
  }

  #term(term: LuceneTerm, fieldName: string | null): Filter {
    if (fieldName === '_exists_') {
      if (term.kind !== 'word' && term.kind !== 'phrase') {
        throw queryError('[_exists_] takes the name of a field; write \\* for a pattern');
      }
      this.#count(1);
      return exists(term.text, this.#context);
    }
    const names = fieldName === null ? this.#defaultFields : [fieldName];
    if (names.length > 0) return this.#termOn(term, names);
    return onDefaultFields(this.#context, (defaults) => this.#termOn(term, defaults, true));
  }

  #termOn(term: LuceneTerm, names: string[], areDatasetDefaults = false): Filter {
    const searchesAll = names.includes(EVERY_FIELD);
    if (term.kind === 'wildcard' && term.source === '*') {
      this.#count(names.length);
      return searchesAll ? ALL : anyOf(names.map((name) => exists(name, this.#context)));
    }
    const targets = names.flatMap((name) =>
      findFields(name, this.#context).map((field) => ({
        name,
        field,
        analyzer: analyzerFor(name, field, this.#context, this.#options.analyzer),
      })),
    );
    this.#count(targets.length);
    const test = this.#testFor(term);
    const namesDefaults = this.#defaultFields.length > 0 && !this.#defaultFields.includes(EVERY_FIELD);
    const lenient = searchesAll || areDatasetDefaults || (this.#options.lenient ?? !namesDefaults);
    return anyOf(
      targets.map(({ name, field, analyzer }) => {
        const compile = () => test(field, analyzer, name);
        return lenient ? leniently(compile) : compile();
      }),
    );
  }

  /** Mistakes that no field could make right are thrown here, where leniency does not hide them. */
  #testFor(term: LuceneTerm): (field: Field, analyzer: Analyzer | undefined, name: string) => Filter {
    switch (term.kind) {
      case 'word':
      case 'phrase': {
        const limits = term.kind === 'word' ? parseComparison(term.text) : undefined;
        if (limits) return (field) => withinAny(field, limits, this.#context);
        const asText = (field: Field, analyzer: Analyzer | undefined) => {
          const words = analyzer ? splitWords(term.text, analyzer) : [];
          const needed = this.#options.defaultOperator === 'and' ? words.length : 1;
          if (!analyzer || words.length === 0) return equalTo(field, term.text, this.#context);
          return term.kind === 'phrase'
            ? hasPhrase(field, analyzer, term.text)
            : hasSomeWords(field, analyzer, words, needed);
        };
        return (field, analyzer, name) =>
          equalToAny(name, field, [term.text], this.#context, () => asText(field, analyzer));
      }
      case 'range':
        return (field) => withinAny(field, term, this.#context);
      case 'wildcard': {
        if (this.#options.allowLeadingWildcard === false && /^[*?]/.test(term.source)) {
          throw queryError(`[${term.source}] begins with a wildcard, but [allow_leading_wildcard] is false`);
        }
        const pattern = parseWildcard(term.source);
        const test = patternTest(pattern, parseWildcard(term.source.toLowerCase()));
        if (!(this.#options.analyzeWildcard && 'prefix' in pattern)) return test;
        return (field, analyzer) =>
          anyOf([test(field, analyzer), analyzer ? this.#wordsOfPrefix(field, analyzer, pattern.prefix) : NONE]);
      }
      case 'regex': {
        const pattern = { regex: translateRegex(term.source) };
        return patternTest(pattern, pattern, true);
      }
    }
  }

  /** `user-ser*` is the word `user` and a word that starts with `ser`, joined by the default operator. */
  #wordsOfPrefix(field: Field, analyzer: Analyzer, text: string): Filter {
    const words = splitWords(text, analyzer);
    const prefix = words.pop();
    if (prefix === undefined) return NONE;
    const tests = words.map((word) => hasSomeWords(field, analyzer, [word], 1));
    const join = this.#options.defaultOperator === 'and' ? allOf : anyOf;
    return join([...tests, { kind: 'prefix', field, prefix, byWord: analyzer }]);
  }

  #count(tests: number): void {
    this.#tests += Math.max(1, tests);
    if (this.#tests <= MAX_TESTS) return;
    throw new WeirError('too_many_clauses', `a query string may expand to ${MAX_TESTS} tests on fields`);
  }
}

/** Standard words are kept in lower case, so the pattern for them must be too, or else ignore case. */
function patternTest(whole: KeywordPattern, standardWord: KeywordPattern, ignoreCase = false) {
  return (field: Field, analyzer: Analyzer | undefined): Filter => {
    const test = matchesPattern(field, whole);
    const word = analyzer === 'standard' ? matchesPattern(field, standardWord, ignoreCase) : test;
    return analyzer ? wholeOrAnyWord(analyzer, test, word) : test;
  };
}

/** Lucene has no precedence: an operator only marks the clauses on its two sides, so `a AND b OR c` is `+a +b c`. */
export function occurrenceOf(clause: Clause, next: Clause | undefined, defaultOperator: Operator): keyof Clauses {
  if (clause.modifier === 'prohibited') return 'mustNot';
  if (next?.conjunction === 'and') return 'must';
  if (defaultOperator === 'and') return clause.conjunction === 'or' || next?.conjunction === 'or' ? 'should' : 'must';
  return clause.modifier === 'required' || clause.conjunction === 'and' ? 'must' : 'should';
}

function splitLooseWords(clause: Clause): Clause[] {
  const { query, field, modifier } = clause;
  if (query.kind !== 'word' || field !== null || modifier !== null) return [clause];
  return query.text.split(' ').map((text) => ({ ...clause, query: { kind: 'word', text } }));
}

/** `>=5` and the like. The sign may have been escaped: Elasticsearch looks for it only afterwards. */
export function parseComparison(word: string): RangeEnds | undefined {
  const match = /^([<>])(=?)(.+)$/s.exec(word);
  if (!match) return undefined;
  const limit = { value: match[3], inclusive: match[2] === '=' };
  return match[1] === '>' ? { lower: limit, upper: null } : { lower: null, upper: limit };
}
