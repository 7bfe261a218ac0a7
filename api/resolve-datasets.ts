import type { Entry } from '../storage/datasets/catalog.ts';
import { type Json, parseJson } from '../storage/values/json.ts';
import { matchesName } from '../storage/values/wildcard.ts';
import { illegalArgument, noSuchDataset } from './errors.ts';

export const RESOLVE_PARAMETERS = [
  'ignore_unavailable',
  'allow_no_indices',
  'expand_wildcards',
  'ignore_throttled',
] as const;

export type ResolveOptions = Partial<Record<(typeof RESOLVE_PARAMETERS)[number], string>>;

const INDEX_STATES = ['open', 'all', 'closed', 'hidden', 'none'];

/** A dataset that a request names. */
export interface Resolved extends Entry {
  /** Of the aliases that it was named by: a record must pass one. Null if any of its names shows every record. */
  filters: string[] | null;
}

/** What the caller may do, by the real names of datasets. */
export interface Access {
  allows(dataset: string): boolean;
  require(dataset: string): void;
}

/**
 * The datasets that a list such as `flows,logs-*,-logs-old` names, by their own names or by aliases. Nothing, or
 * `_all`, names them all. A pattern passes over those that the caller may not use.
 */
export function resolveDatasets(all: Entry[], parts: string[], options: ResolveOptions, access: Access): Resolved[] {
  const expandable = expandsToOpen(options) ? all.filter(({ dataset }) => access.allows(dataset.name)) : [];
  let chosen: Naming[] = [];
  for (const [position, part] of parts.entries()) {
    if (part.startsWith('-') && position > 0) {
      const isExcluded = (name: string) => matchesName(part.slice(1), name);
      chosen = chosen.filter(({ name, entry }) => !isExcluded(name) && !isExcluded(entry.dataset.name));
      continue;
    }
    const pattern = part === '_all' ? '*' : part;
    const isPlain = !pattern.includes('*');
    const matching = (isPlain ? all : expandable).flatMap(namingsOf).filter(({ name }) => matchesName(pattern, name));
    for (const { entry } of matching) access.require(entry.dataset.name);
    if (isPlain && matching.length === 0) {
      access.require(part);
      if (!isOn(options, 'ignore_unavailable', false)) throw noSuchDataset(part);
    }
    chosen.push(...matching);
  }
  if (chosen.length === 0 && !isOn(options, 'allow_no_indices', true)) throw noSuchDataset(parts.join());
  const filters = new Map<Entry, (string | undefined)[]>();
  for (const { entry, filter } of chosen) filters.set(entry, [...(filters.get(entry) ?? []), filter]);
  return [...filters].map(([entry, own]) => ({
    ...entry,
    filters: own.includes(undefined) ? null : (own as string[]),
  }));
}

/** One query that holds each dataset to its aliases' filters; undefined if none has any. */
export function aliasQuery(resolved: readonly Resolved[]): Json | undefined {
  if (resolved.every(({ filters }) => filters === null)) return undefined;
  const branches = resolved.map(({ dataset, filters }): Json => {
    const passes = { bool: { should: (filters ?? []).map(parseJson) } };
    return resolved.length === 1 ? passes : { bool: { filter: [{ term: { _index: dataset.name } }, passes] } };
  });
  return { bool: { should: branches } };
}

interface Naming {
  entry: Entry;
  name: string;
  filter?: string;
}

function namingsOf(entry: Entry): Naming[] {
  return [{ entry, name: entry.dataset.name }, ...entry.aliases.map(({ name, filter }) => ({ entry, name, filter }))];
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
