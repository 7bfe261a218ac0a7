import { fail } from './errors.ts';

/** As in Elasticsearch. */
export const MAX_SOURCE_LENGTH = 65_535;
/** Of a script's text and of its data. Both are walked by recursion, which must not run out of stack. */
export const MAX_NESTING = 256;
const MAX_STRING_LENGTH = 10_000_000;
const MAX_ITEMS = 1_000_000;

/** For one document. A step is about one token of the source, or one item of a list that a method visits. */
export const DOCUMENT_STEPS = 10_000_000;
/** For one value, of which a search may have millions. */
export const VALUE_STEPS = 10_000;
/** For all the buckets that one pipeline sees in a request. */
export const PIPELINE_STEPS = 20_000_000;

const CHARACTERS_PER_STEP = 8;

/** Whatever takes time or memory is paid for in steps, so that one number bounds both. */
export class Budget {
  readonly #steps: number;
  #spent = 0;

  constructor(steps: number) {
    this.#steps = steps;
  }

  spend(steps: number): void {
    this.#spent += steps;
    if (this.#spent > this.#steps) fail(`the script has used up its ${this.#steps} steps`);
  }

  readText(length: number): void {
    this.spend(Math.ceil(length / CHARACTERS_PER_STEP));
  }

  buildText(length: number): void {
    if (length > MAX_STRING_LENGTH) fail(`a string may hold ${MAX_STRING_LENGTH} characters`);
    this.readText(length);
  }

  /** Before a list or map of `size` gets `added` more. */
  grow(size: number, added: number): void {
    if (size + added > MAX_ITEMS) fail(`a list or map may hold ${MAX_ITEMS} items`);
    this.spend(added);
  }
}

/** The depth of the items of a list or map that lies at `depth`. */
export function deeper(depth: number): number {
  return depth < MAX_NESTING ? depth + 1 : fail(`a list or map holds itself, or nests more than ${MAX_NESTING} deep`);
}
