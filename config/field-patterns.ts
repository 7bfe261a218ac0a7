// A name with `*` among a dataset's fields is taken as it is written, and so matches nothing. Files that have one load,
// since they always did, but `weir config check` refuses them and the commands that put them in force warn.

import type { Policy } from './settings.ts';

interface FieldPattern {
  /** The key within the dataset, such as `rollups.metrics`. */
  key: string;
  problem: string;
}

type FieldList = [key: string, names: readonly (string | undefined)[], consequence: string];

export function findFieldPatterns({ input, metrics, views }: Policy): FieldPattern[] {
  const lists: FieldList[] = [
    ['rollups.metrics', metrics, 'no view keeps those fields'],
    ...views.map(({ name, by }): FieldList => [`rollups.views.${name}.by`, by, 'the view lacks those fields']),
    ['drop', input.drop ?? [], 'those fields are stored'],
    ['mask.fields', input.mask?.fields ?? [], 'those addresses are stored whole'],
    ['time_field', [input.timeField], 'it finds no time'],
    ['id_field', [input.idField], 'it finds no id'],
  ];
  return lists.flatMap(([key, names, consequence]) =>
    names
      .filter((name) => name?.includes('*'))
      .map((name) => ({ key, problem: `the pattern "${name}" is not supported, so ${consequence}; name each field` })),
  );
}

export function fieldPatternWarnings(policy: Policy): string[] {
  return findFieldPatterns(policy).map(({ key, problem }) => `${key}: ${problem}`);
}
