import { isSystemName } from '../../storage/schema/system-fields.ts';
import { type RecordFormat, Rejection } from '../formats/format.ts';
import { MAX_FIELDS } from '../limits.ts';
import type { Cell } from './flatten.ts';

/** Keeps a dataset from growing a column for every key of records whose keys are really values. */
export class FieldLimit {
  readonly #format: RecordFormat;
  readonly #names: Set<string>;

  constructor(format: RecordFormat, names: readonly string[]) {
    this.#format = format;
    this.#names = new Set(names.filter((name) => this.#counts(name)));
  }

  admit(cells: readonly Cell[]): Rejection | undefined {
    const added = new Set<string>();
    for (const { name } of cells) if (!this.#names.has(name) && this.#counts(name)) added.add(name);
    if (added.size > 0 && this.#names.size + added.size > MAX_FIELDS) {
      return new Rejection('too-many-fields', `${[...added].at(-1)}: a dataset can have ${MAX_FIELDS} fields`);
    }
    for (const name of added) this.#names.add(name);
    return undefined;
  }

  /** The format's own fields are always let in, so that junk which uses up the limit cannot shut real records out. */
  #counts(name: string): boolean {
    const rule = this.#format.ruleFor(name);
    return (!rule || rule.descends === true) && !isSystemName(name);
  }
}
