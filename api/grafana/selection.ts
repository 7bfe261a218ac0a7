// Reads what a panel names: datasets, fields and filters, with Grafana's variables already put in.

import { type FilterContext, findField } from '../../elastic/context.ts';
import { compileFilter } from '../../elastic/dsl/compile.ts';
import { compileLucene } from '../../elastic/lucene/compile.ts';
import { ALL, not } from '../../query/filter/logic.ts';
import type { Filter } from '../../query/plan.ts';
import type { Field } from '../../storage/schema/field.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Json } from '../../values/json.ts';
import type { AdHocFilter } from './schemas.ts';

const ALTERNATIVE = /(?:\\.|[^\\()|"])+/g;
/** `field:(a|b)` or `field:"(a|b)"`, which is how a variable with several values arrives. */
const SEVERAL_VALUES = /:("?)\(((?:\\.|[^\\()|"])+(?:\|(?:\\.|[^\\()|"])+)+)\)\1/g;

const COMPARISONS = { '<': 'lt', '<=': 'lte', '>': 'gt', '>=': 'gte' };

/** The names in `a,b`, or in `(a|b)` from a variable. */
export function namesIn(text: string): string[] {
  const items = text.split(',').flatMap((item) => item.match(ALTERNATIVE) ?? []);
  return items.flatMap((item) => item.replace(/\\(.)/g, '$1').trim() || []);
}

/** Splits `flows:bytes`. No dataset has a colon in its name. */
export function parseTarget(target: string): { index: string; names: string[] } {
  const colon = target.indexOf(':');
  const [index, names] = [namesIn(target.slice(0, Math.max(colon, 0))).join(','), namesIn(target.slice(colon + 1))];
  if (index !== '' && names.length > 0) return { index, names };
  throw illegalArgument(`A target is a dataset and a field, such as flows:bytes, not "${target}".`);
}

export function requireField(name: string, context: FilterContext): Field {
  const field = findField(name, context);
  if (field) return field;
  throw illegalArgument(`No record has the field [${name}].`);
}

/** Backslashes stay, because they escape in Lucene as they do in a regular expression. */
export function compileText(text: string | undefined, context: FilterContext): Filter {
  if (!text?.trim()) return ALL;
  const lucene = text.replace(SEVERAL_VALUES, (_all, _quote, values: string) => {
    const quoted = values.match(ALTERNATIVE)?.map((value) => `"${value}"`);
    return `:(${quoted?.join(' OR ')})`;
  });
  return compileLucene(lucene, context);
}

export function compileAdHoc(filter: AdHocFilter, context: FilterContext): Filter {
  const name = context.fields.isAnalyzed(filter.key) ? `${filter.key}.keyword` : filter.key;
  const positive = compileFilter(toQuery(name, filter), context);
  return filter.operator.startsWith('!') ? not(positive) : positive;
}

function toQuery(name: string, { operator, value, values = [value] }: AdHocFilter): Json {
  switch (operator) {
    case '=':
    case '!=':
      return { term: { [name]: value } };
    case '=|':
    case '!=|':
      return { terms: { [name]: values } };
    case '=~':
    case '!~':
      return { regexp: { [name]: value } };
    default:
      return { range: { [name]: { [COMPARISONS[operator]]: value } } };
  }
}
