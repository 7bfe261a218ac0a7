import { TIME } from '../../storage/schema/field.ts';
import type { Call } from '../call.ts';
import { isListed } from '../indices/conventions.ts';

/** The indices, aliases and data streams whose own names a request's list fits. */
export async function resolveNames(call: Call) {
  const entries = (await call.entries()).sort((a, b) => (a.dataset.name < b.dataset.name ? -1 : 1));
  const fits = (name: string) => isListed(call.path.index, name);
  const named = entries.filter(({ dataset }) => fits(dataset.name));
  const holders = (alias: string) => entries.filter(({ aliases }) => aliases.some(({ name }) => name === alias));
  const aliasNames = new Set(entries.flatMap(({ aliases }) => aliases.map(({ name }) => name)));
  return {
    indices: named
      .filter(({ stream }) => !stream)
      .map(({ dataset, aliases }) => ({
        name: dataset.name,
        ...(aliases.length > 0 && { aliases: aliases.map(({ name }) => name).sort() }),
        attributes: ['open'],
      })),
    aliases: [...aliasNames]
      .filter(fits)
      .sort()
      .map((name) => ({ name, indices: holders(name).map(({ dataset }) => dataset.name) })),
    data_streams: named
      .filter(({ stream }) => stream)
      .map(({ dataset: { name } }) => ({ name, backing_indices: [name], timestamp_field: TIME.name })),
  };
}
