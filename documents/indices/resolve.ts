import type { Alias, CatalogEntry } from '../../storage/datasets/index.ts';
import { illegalArgument, noSuchIndexOrAlias } from '../../values/errors.ts';
import { type Json, parseJson } from '../../values/json.ts';
import { matchesName } from '../../values/text.ts';
import { invalidName } from './names.ts';
import { isHidden } from './settings.ts';

export const RESOLVE_PARAMETERS = [
  'ignore_unavailable',
  'allow_no_indices',
  'expand_wildcards',
  'ignore_throttled',
] as const;

export type ResolveOptions = Partial<Record<(typeof RESOLVE_PARAMETERS)[number], string>>;

const INDEX_STATES = ['open', 'all', 'closed', 'hidden', 'none'];

/** A dataset that a request names. */
export interface Resolved extends CatalogEntry {
  /** Of the aliases that it was named by: a record must pass one. Null if any of its names shows every record. */
  filters: string[] | null;
}

/** What the caller may do, by the real names of datasets. */
export interface Access {
  allows(dataset: string): boolean;
  require(dataset: string): void;
}

export const FULL_ACCESS: Access = { allows: () => true, require() {} };

/**
 * The datasets that a list such as `flows,logs-*,-logs-old` names, by their own names or by aliases. Nothing, or
 * `_all`, names them all. A pattern passes over those that the caller may not use.
 */
export async function resolveDatasets(
  all: readonly CatalogEntry[],
  parts: string[],
  options: ResolveOptions,
  access: Access,
): Promise<Resolved[]> {
  const expansion = expansionOf(options);
  const expandable = expansion.open ? all.filter(({ dataset }) => access.allows(dataset.name)) : [];
  let chosen: Naming[] = [];
  for (const [position, part] of parts.entries()) {
    if (part.startsWith('-') && position > 0) {
      const isExcluded = (name: string) => matchesName(part.slice(1), name);
      chosen = chosen.filter(({ name, entry }) => !isExcluded(name) && !isExcluded(entry.dataset.name));
      continue;
    }
    const pattern = part === '_all' ? '*' : part;
    if (pattern.startsWith('_')) throw invalidName(part, "must not start with '_'.");
    const isPlain = !pattern.includes('*');
    const fitting = (isPlain ? all : expandable).flatMap(namingsOf).filter(({ name }) => matchesName(pattern, name));
    const matching = isPlain || expansion.hidden ? fitting : await withoutHidden(fitting, pattern);
    if (!isPlain && matching.length === 0 && !isOn(options, 'allow_no_indices', true)) throw noSuchIndexOrAlias(part);
    for (const { entry } of matching) access.require(entry.dataset.name);
    if (isPlain && matching.length === 0) {
      access.require(part);
      if (!isOn(options, 'ignore_unavailable', false)) throw noSuchIndexOrAlias(part);
    }
    chosen.push(...matching);
  }
  if (chosen.length === 0 && !isOn(options, 'allow_no_indices', true)) throw noSuchIndexOrAlias(parts.join());
  const filters = new Map<CatalogEntry, (string | undefined)[]>();
  for (const { entry, alias } of chosen) filters.set(entry, [...(filters.get(entry) ?? []), alias?.filter]);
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

/** For requests that aliases play no part in: those of the entries whose own names a pattern finds. */
export async function expandPattern(
  entries: CatalogEntry[],
  pattern: string,
  expansion: Expansion,
): Promise<CatalogEntry[]> {
  const fitting = entries
    .map((entry) => ({ entry, name: entry.dataset.name }))
    .filter(({ name }) => expansion.open && (pattern === '_all' || matchesName(pattern, name)));
  return (expansion.hidden ? fitting : await withoutHidden(fitting, pattern)).map(({ entry }) => entry);
}

/** What patterns find. */
export interface Expansion {
  open: boolean;
  hidden: boolean;
}

interface Naming {
  entry: CatalogEntry;
  name: string;
  alias?: Alias;
}

function namingsOf(entry: CatalogEntry): Naming[] {
  return [{ entry, name: entry.dataset.name }, ...entry.aliases.map((alias) => ({ entry, name: alias.name, alias }))];
}

/** As in a shell, a pattern that starts with a dot finds hidden names. */
async function withoutHidden(namings: Naming[], pattern: string): Promise<Naming[]> {
  if (pattern.startsWith('.')) return namings;
  const hidden = await Promise.all(
    namings.map(({ entry, alias }) =>
      // A dataset that cannot be read stays in, so that whoever reads it next reports that.
      alias
        ? alias.isHidden
        : entry.dataset.snapshot().then(
            ({ declaration }) => isHidden(declaration.settings),
            () => false,
          ),
    ),
  );
  return namings.filter((_, at) => !hidden[at]);
}

/** No dataset is closed, so a pattern that is meant only for such finds nothing. */
export function expansionOf({ expand_wildcards: list = 'open' }: ResolveOptions): Expansion {
  const states = list.split(',');
  const unknown = states.find((state) => !INDEX_STATES.includes(state));
  const takes = (state: string) => states.includes(state) || states.includes('all');
  if (unknown === undefined) return { open: takes('open'), hidden: takes('hidden') };
  throw illegalArgument(`[expand_wildcards] takes ${INDEX_STATES.join(', ')}, not "${unknown}"`);
}

function isOn(options: ResolveOptions, key: keyof ResolveOptions, fallback: boolean): boolean {
  const value = options[key] ?? String(fallback);
  if (['true', 'false', ''].includes(value)) return value !== 'false';
  throw illegalArgument(`[${key}] must be true or false, not "${value}"`);
}
