import { datasetNameProblem } from '../../config/index.ts';
import { compileFilter } from '../../elastic/index.ts';
import {
  type Alias,
  type Catalog,
  type CatalogEntry,
  type CatalogUpdate,
  checkBlocks,
} from '../../storage/datasets/index.ts';
import { Fields } from '../../storage/schema/index.ts';
import { illegalArgument, noSuchIndex, WeirError } from '../../values/errors.ts';
import { type Json, type JsonObject, parseJson, printJson } from '../../values/json.ts';
import { expectObject, Options } from '../../values/options.ts';
import { matchesName } from '../../values/text.ts';

export const ALIAS_KEYS = ['filter', 'routing', 'index_routing', 'search_routing', 'is_write_index', 'is_hidden'];

/** `indices` and `names` may be patterns. */
export type AliasAction = { indices: string[] } & (
  | { kind: 'add'; aliases: Alias[] }
  | { kind: 'remove'; names: string[]; mustExist: boolean | undefined }
  | { kind: 'remove_index' }
);

export interface AliasOutcome {
  action: AliasAction;
  indices: string[];
  /** Set if a removal found nothing to remove, which does not stop the other actions. */
  error?: WeirError;
}

type AliasHolder = Pick<CatalogEntry, 'aliases'> & { dataset: { name: string } };

export function readAlias(name: string, options: Options<string>): Alias {
  const problem = datasetNameProblem(name.toLowerCase());
  if (problem) throw invalidAlias(name, problem);
  const filter = options.json('filter');
  if (filter !== undefined) checkFilter(name, filter);
  const indexRouting = options.text('index_routing') ?? options.text('routing');
  if (indexRouting?.includes(',')) throw illegalArgument(`alias [${name}] has several index routing values`);
  return {
    name,
    filter: filter === undefined ? undefined : printJson(filter),
    indexRouting,
    searchRouting: options.text('search_routing') ?? options.text('routing'),
    isWriteIndex: options.flag('is_write_index'),
    isHidden: options.flag('is_hidden'),
  };
}

/** Only the query's form is checked, since the index may have no fields yet. */
function checkFilter(alias: string, filter: Json): void {
  try {
    compileFilter(filter, { fields: new Fields([]), now: 0 });
  } catch (error) {
    if (!(error instanceof WeirError)) throw error;
    if (error.type !== 'query_shard_exception')
      throw illegalArgument(`failed to parse filter for alias [${alias}]: ${error.message}`);
  }
}

/** Reads the `aliases` of a new index or of a template. */
export function readAliases(json: Json | undefined, nameOf = (name: string) => name): Alias[] {
  return Object.entries(expectObject('aliases', json ?? {})).map(([name, body]) =>
    readAlias(nameOf(name), new Options(name, body, ALIAS_KEYS, 'illegal_argument_exception')),
  );
}

export function describeAliases(aliases: readonly Alias[]): JsonObject {
  const describe = ({ filter, indexRouting, searchRouting, isWriteIndex, isHidden }: Alias): JsonObject => ({
    ...(filter !== undefined && { filter: parseJson(filter) }),
    ...(indexRouting !== undefined && { index_routing: indexRouting }),
    ...(searchRouting !== undefined && { search_routing: searchRouting }),
    ...(isWriteIndex !== undefined && { is_write_index: isWriteIndex }),
    ...(isHidden !== undefined && { is_hidden: isHidden }),
  });
  return Object.fromEntries(aliases.map((alias) => [alias.name, describe(alias)]));
}

/** The datasets that have an alias of this name, each with its own settings for it. */
export function holdersOf<Holder extends AliasHolder>(entries: readonly Holder[], name: string) {
  return entries.flatMap((entry) => entry.aliases.flatMap((alias) => (alias.name === name ? { entry, alias } : [])));
}

/** The holder of an alias that takes its writes: the one marked as write index, or else the only one. */
export function writeIndexAmong<Holding extends { alias: Alias }>(holders: readonly Holding[]): Holding | undefined {
  return holders.find(({ alias }) => alias.isWriteIndex ?? holders.length === 1);
}

/** Commits all the actions or none. None may change a read-only index. */
export async function updateAliases(catalog: Catalog, actions: readonly AliasAction[]): Promise<AliasOutcome[]> {
  const { aliases, drop = [] } = applyAliasActions(await catalog.entries(), actions);
  for (const dataset of [...(aliases?.keys() ?? []), ...drop]) {
    checkBlocks(dataset.name, await dataset.snapshot(), ['read_only']);
  }
  let outcomes: AliasOutcome[] = [];
  await catalog.update((entries) => {
    const applied = applyAliasActions(entries, actions);
    outcomes = applied.outcomes;
    return applied;
  });
  return outcomes;
}

/** Applies the actions in order and validates only the end state, so that a swap may pass through an invalid one. */
export function applyAliasActions(
  entries: readonly CatalogEntry[],
  actions: readonly AliasAction[],
): CatalogUpdate & { outcomes: AliasOutcome[] } {
  const changed = new Map<CatalogEntry, Map<string, Alias>>();
  const dropped = new Set<CatalogEntry>();
  const notFound: string[] = [];
  const outcomes: AliasOutcome[] = [];
  for (const action of actions) {
    const targets = action.indices.flatMap((pattern) => indicesMatching(entries, pattern));
    let found = action.kind !== 'remove';
    for (const entry of targets) {
      const aliases = changed.get(entry) ?? new Map(entry.aliases.map((alias) => [alias.name, alias]));
      if (action.kind === 'remove_index') dropped.add(entry);
      else if (action.kind === 'add') {
        for (const alias of action.aliases) aliases.set(alias.name, alias);
        changed.set(entry, aliases);
      } else {
        const removed = [...aliases.keys()].filter((name) => action.names.some((pattern) => matches(pattern, name)));
        for (const name of removed) aliases.delete(name);
        found ||= removed.length > 0;
        if (removed.length > 0) changed.set(entry, aliases);
      }
    }
    const indices = [...new Set(targets.map(({ dataset }) => dataset.name))].sort();
    const error = found || action.kind !== 'remove' ? undefined : aliasesNotFound(action.names);
    outcomes.push({ action, indices, error });
    if (!error || action.kind !== 'remove') continue;
    if (action.mustExist) throw error;
    if (action.mustExist === undefined) notFound.push(...action.names);
  }
  if (changed.size + dropped.size === 0 && notFound.length > 0) throw aliasesNotFound(notFound);
  const left = entries.filter((entry) => !dropped.has(entry));
  checkAliases(left.map((entry) => ({ ...entry, aliases: [...(changed.get(entry) ?? entry.aliases).values()] })));
  return {
    aliases: new Map([...changed].map(([{ dataset }, aliases]) => [dataset, [...aliases.values()]])),
    drop: [...dropped].map(({ dataset }) => dataset),
    outcomes,
  };
}

export function withAliases(aliases: readonly Alias[], later: readonly Alias[]): Alias[] {
  return [...new Map([...aliases, ...later].map((alias) => [alias.name, alias])).values()];
}

export function checkAliases(entries: readonly AliasHolder[]): void {
  const indices = new Set(entries.map(({ dataset }) => dataset.name));
  const writers = new Map<string, string>();
  for (const { dataset, aliases } of entries) {
    for (const { name, isWriteIndex } of aliases) {
      if (indices.has(name)) throw invalidAlias(name, 'an index or data stream exists with the same name as the alias');
      if (!isWriteIndex) continue;
      const rival = writers.get(name);
      if (rival) throw illegalArgument(`alias [${name}] has more than one write index [${rival},${dataset.name}]`);
      writers.set(name, dataset.name);
    }
  }
}

/** The indices that a name or pattern matches. Unlike most names in requests, it cannot be an alias. */
export function indicesMatching(entries: readonly CatalogEntry[], pattern: string): CatalogEntry[] {
  const found = entries.filter(({ dataset }) => matches(pattern, dataset.name));
  if (found.length > 0) return found;
  if (holdersOf(entries, pattern).length === 0) throw noSuchIndex(pattern);
  throw illegalArgument(
    `The provided expression [${pattern}] matches an alias, specify the corresponding concrete indices instead.`,
  );
}

function matches(pattern: string, name: string): boolean {
  return pattern === '_all' || matchesName(pattern, name);
}

function invalidAlias(name: string, problem: string): WeirError {
  return new WeirError('invalid_alias_name_exception', `Invalid alias name [${name}]: ${problem}`);
}

function aliasesNotFound(names: string[]): WeirError {
  return new WeirError('aliases_not_found_exception', `aliases [${names.join(', ')}] missing`);
}
