import { datasetNameProblem } from '../../config/index.ts';
import { resolveDate } from '../../values/dates/date-math.ts';
import { DateFormat } from '../../values/dates/format.ts';
import { indexError, type WeirError } from '../../values/errors.ts';
import { matchesName } from '../../values/text.ts';
import { requestedZone } from '../../values/time-zone.ts';

/** An escaped character, or `{math}`, `{math{format}}` or `{math{format|zone}}`. */
const DATE_MATH = /\\(.)|\{([^{}]*)(?:\{([^{}|]*)(?:\|([^{}]*))?\})?\}/g;

/** `<logs-{now/d}>` is `logs-2026.03.27` on that day. Any other name is itself. */
export function resolveDateMath(name: string, now: number): string {
  if (!name.startsWith('<') || !name.endsWith('>')) return name;
  return name.slice(1, -1).replace(DATE_MATH, (_all, escaped?: string, math = '', format?: string, zone?: string) => {
    return (
      escaped ?? DateFormat.of(format || 'uuuu.MM.dd').print(resolveDate(math, { now, zone }), requestedZone(zone))
    );
  });
}

export function invalidName(name: string, problem: string): WeirError {
  return indexError('invalid_index_name_exception', name, `Invalid index name [${name}], ${problem}`);
}

export function checkName(name: string): void {
  const problem = datasetNameProblem(name);
  if (problem) throw invalidName(name, problem);
}

/**
 * Why `action.auto_create_index` forbids creating an index, if it does. `rule` is `true`, `false`, or patterns such as
 * `-logs-old*,+logs-*`, of which the first match decides.
 */
export function autoCreateRefusal(rule: string, name: string): string | undefined {
  if (rule === 'true') return undefined;
  if (rule === 'false') return 'is [false]';
  const patterns = rule.split(',').map((pattern) => pattern.trim());
  const deciding = patterns.find((pattern) => matchesName(pattern.replace(/^[+-]/, ''), name));
  if (deciding === undefined) return `([${rule}]) doesn't match`;
  return deciding.startsWith('-') ? `contains [${deciding}] which forbids automatic creation of the index` : undefined;
}

/** Whether a name is in a list such as `logs-*,-logs-old`. The last matching part decides, and no list means all. */
export function isListed(list: string | undefined, name: string): boolean {
  const deciding = (list ?? '*')
    .split(',')
    .findLast((part) => part === '_all' || matchesName(part.replace(/^-/, ''), name));
  return deciding !== undefined && !deciding.startsWith('-');
}

/** The names in a list that are not patterns. */
export function plainNames(list: string | undefined): string[] {
  return list?.split(',').filter((part) => !/^-|\*|^_all$/.test(part)) ?? [];
}
