import type { Catalog } from '../storage/datasets/catalog.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { illegalArgument, noSuchDataset } from './errors.ts';

export const RESOLVE_PARAMETERS = [
  'ignore_unavailable',
  'allow_no_indices',
  'expand_wildcards',
  'ignore_throttled',
] as const;

export type ResolveOptions = Partial<Record<(typeof RESOLVE_PARAMETERS)[number], string>>;

const INDEX_STATES = ['open', 'all', 'closed', 'hidden', 'none'];

/** The datasets that a list such as `flows,logs-*,-logs-old` names. Nothing, or `_all`, names them all. */
export async function resolveDatasets(catalog: Catalog, expression: string | undefined, options: ResolveOptions) {
  const all = await catalog.datasets();
  const expandable = expandsToOpen(options) ? all : [];
  const chosen = new Set<Dataset>();
  for (const part of (expression || '*').split(',')) {
    const excludes = part.startsWith('-') && chosen.size > 0;
    const pattern = part === '_all' ? '*' : part.slice(excludes ? 1 : 0);
    const matching = (pattern.includes('*') ? expandable : all).filter(({ name }) => matchesPattern(pattern, name));
    const mustExist = !excludes && !pattern.includes('*') && !isOn(options, 'ignore_unavailable', false);
    if (matching.length === 0 && mustExist) throw noSuchDataset(part);
    for (const dataset of matching) chosen[excludes ? 'delete' : 'add'](dataset);
  }
  if (chosen.size === 0 && !isOn(options, 'allow_no_indices', true)) throw noSuchDataset(expression ?? '_all');
  return [...chosen];
}

/** `*` stands for any text. */
export function matchesPattern(pattern: string, name: string): boolean {
  const [first, ...rest] = pattern.split('*');
  const last = rest.pop();
  if (last === undefined) return name === first;
  let at = name.startsWith(first) ? first.length : Infinity;
  for (const part of rest) at = name.includes(part, at) ? name.indexOf(part, at) + part.length : Infinity;
  return at <= name.length - last.length && name.endsWith(last);
}

/** No dataset is closed or hidden, so a wildcard that is meant only for such finds nothing. */
function expandsToOpen({ expand_wildcards: list = 'open' }: ResolveOptions): boolean {
  const states = list.split(',');
  const unknown = states.find((state) => !INDEX_STATES.includes(state));
  if (unknown === undefined) return states.includes('open') || states.includes('all');
  throw illegalArgument(`[expand_wildcards] takes ${INDEX_STATES.join(', ')}, not "${unknown}"`);
}

function isOn(options: ResolveOptions, key: keyof ResolveOptions, fallback: boolean): boolean {
  const value = options[key] ?? String(fallback);
  if (['true', 'false', ''].includes(value)) return value !== 'false';
  throw illegalArgument(`[${key}] must be true or false, not "${value}"`);
}
