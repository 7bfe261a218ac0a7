import type { StateMachine } from '../log/log-folder.ts';

/** Another name for a dataset, which it may share with others. */
export interface Alias {
  name: string;
  /** The query that limits what the alias shows, as JSON text. */
  filter?: string;
  indexRouting?: string;
  searchRouting?: string;
  isWriteIndex?: boolean;
  isHidden?: boolean;
}

export interface DatasetListing {
  name: string;
  folder: string;
  aliases?: Alias[];
  /** For a data stream, the template that it was made from. */
  stream?: string;
}

/** Named objects that belong to no dataset. The catalog stores their JSON without interpreting it. */
export type DefinitionKind =
  'pipeline' | 'script' | 'template' | 'component-template' | 'legacy-template' | 'lifecycle' | 'setting' | 'task';

export interface CatalogChange {
  id?: string;
  create?: DatasetListing;
  /** Replaces all the aliases of the dataset in each folder. */
  aliases?: [string, Alias[]][];
  /** The folders of datasets that are deleted. */
  drop?: string[];
  /** The folders of deleted datasets whose files have been removed. */
  swept?: string[];
  /** Null removes the definition. */
  define?: [kind: DefinitionKind, name: string, json: string | null][];
}

export interface CatalogState {
  id: string | null;
  datasets: DatasetListing[];
  /** Deleted datasets whose files may still be in the store. */
  dropped: DatasetListing[];
  definitions: [kind: DefinitionKind, name: string, json: string][];
}

export const CATALOG_STATE_MACHINE: StateMachine<CatalogState, CatalogChange> = {
  initial: { id: null, datasets: [], dropped: [], definitions: [] },

  apply(state, { id, create, aliases, drop = [], swept = [], define = [] }) {
    const newAliases = new Map(aliases);
    const listed = [...state.datasets, ...(create ? [create] : [])].map((listing) =>
      newAliases.has(listing.folder) ? { ...listing, aliases: newAliases.get(listing.folder) } : listing,
    );
    const isDropped = ({ folder }: DatasetListing) => drop.includes(folder);
    return {
      id: id ?? state.id,
      datasets: listed.filter((listing) => !isDropped(listing)),
      dropped: [...state.dropped.filter(({ folder }) => !swept.includes(folder)), ...listed.filter(isDropped)],
      definitions: [
        ...state.definitions.filter(([kind, name]) => !define.some((each) => each[0] === kind && each[1] === name)),
        ...define.flatMap(([kind, name, json]): CatalogState['definitions'] =>
          json === null ? [] : [[kind, name, json]],
        ),
      ],
    };
  },

  save: (state) => state,
  restore: (saved) => ({ ...CATALOG_STATE_MACHINE.initial, ...(saved as CatalogState) }),
};
