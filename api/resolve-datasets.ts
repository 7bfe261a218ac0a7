import type { Catalog } from '../storage/datasets/catalog.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { ApiError, noSuchDataset } from './errors.ts';

export interface ResolveOptions {
  ignore_unavailable?: string;
  allow_no_indices?: string;
}

/** The datasets that a list such as `flows,logs-*,-logs-old` names. Nothing, or `_all`, names them all. */
export async function resolveDatasets(catalog: Catalog, expression: string | undefined, options: ResolveOptions) {
  const all = await catalog.datasets();
  const chosen = new Set<Dataset>();
  for (const part of (expression || '*').split(',')) {
    const excludes = part.startsWith('-') && chosen.size > 0;
    const pattern = part === '_all' ? '*' : part.slice(excludes ? 1 : 0);
    const matching = all.filter(({ name }) => matchesPattern(pattern, name));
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

function isOn(options: ResolveOptions, key: keyof ResolveOptions, fallback: boolean): boolean {
  const value = options[key] ?? String(fallback);
  if (['true', 'false', ''].includes(value)) return value !== 'false';
  throw new ApiError(400, 'illegal_argument_exception', `[${key}] must be true or false, not "${value}"`);
}
