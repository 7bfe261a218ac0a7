import { fail } from './errors.ts';

/** Elasticsearch's limit on the size of a script. */
export const MAX_SOURCE_LENGTH = 65_535;
/** Limits a script's text and its data, since both are walked by recursion, which must not run out of stack. */
export const MAX_NESTING = 256;
const MAX_STRING_LENGTH = 10_000_000;
const MAX_ITEMS = 1_000_000;

/** The budget for one document. A step is about one token of the source, or one item that a method visits. */
export const DOCUMENT_STEPS = 10_000_000;
/** The budget for one value, of which a search may have millions. */
export const VALUE_STEPS = 10_000;
/** The budget for all the buckets that one pipeline aggregation sees in a request. */
export const AGGREGATION_STEPS = 20_000_000;

const CHARACTERS_PER_STEP = 8;

/** Whatever takes time or memory is paid for in steps, so that one number bounds both. */
export class StepBudget {
  readonly #steps: number;
  #spent = 0;

  constructor(steps: number) {
    this.#steps = steps;
  }

  spend(steps: number): void {
    this.#spent += steps;
    if (this.#spent > this.#steps) fail(`the script has used up its ${this.#steps} steps`);
  }

  spendOnScan(length: number): void {
    this.spend(Math.ceil(length / CHARACTERS_PER_STEP));
  }

  spendOnString(length: number): void {
    if (length > MAX_STRING_LENGTH) fail(`a string may hold ${MAX_STRING_LENGTH} characters`);
    this.spendOnScan(length);
  }

  /** To be called before a list or map of `size` items gets `added` more. */
  spendOnItems(size: number, added: number): void {
    if (size + added > MAX_ITEMS) fail(`a list or map may hold ${MAX_ITEMS} items`);
    this.spend(added);
  }
}

/** The depth of the items of a list or map that lies at `depth`. */
export function childDepth(depth: number): number {
  return depth < MAX_NESTING ? depth + 1 : fail(`a list or map holds itself, or nests more than ${MAX_NESTING} deep`);
}
