import { allOf, anyOf } from '../../query/filter/logic.ts';
import type { Filter } from '../../query/plan.ts';
import { DATASET_FIELD } from '../../storage/schema/system-fields.ts';
import type { FilterContext } from './context.ts';

/** Compiles a test that names no field. Each dataset applies it to the fields of its `index.query.default_field`. */
export function onDefaultFields({ fields }: FilterContext, compile: (names: string[]) => Filter): Filter {
  const choices = fields.defaultFields();
  if (choices.length <= 1) return compile(choices[0]?.names ?? ['*']);
  return anyOf(
    choices.map(({ names, datasets }) =>
      allOf([{ kind: 'in', field: DATASET_FIELD, values: datasets }, compile(names)]),
    ),
  );
}
