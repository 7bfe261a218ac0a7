// Reads what a panel names: datasets, fields and filters, with Grafana's variables already put in.

import { compileFilter, type FilterContext, findField } from '../../elastic/index.ts';
import { type Filter, not } from '../../query/index.ts';
import { RECORDS, type TopRequest } from '../../runtime/index.ts';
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

/** Refuses a field that no record has, and a metric that is no number. */
export function checkNames(by: string[], metrics: string[], context: FilterContext): void {
  const unknown = by.find((name) => !findField(name, context));
  if (unknown !== undefined) throw illegalArgument(`No record has the field [${unknown}].`);
  const text = metrics.find((name) => name !== RECORDS && !context.fields.findNumeric(name));
  if (text === undefined) return;
  throw illegalArgument(`No record has a number in [${text}]; a metric is a numeric field or "${RECORDS}".`);
}

/** Rewrites a variable's several values as Lucene. Backslashes stay, since they escape there as in a regular expression. */
export function readFilter(lucene = ''): NonNullable<TopRequest['filter']> {
  const text = lucene.replace(SEVERAL_VALUES, (_all, _quote, values: string) => {
    const quoted = values.match(ALTERNATIVE)?.map((value) => `"${value}"`);
    return `:(${quoted?.join(' OR ')})`;
  });
  return { text, defaultOperator: 'or', lenient: true };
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
