import type { Json } from '../../values/json.ts';

/** A reply that can print itself faster than its objects could be built and printed. */
export class Printable {
  /** Compact JSON. */
  readonly print: () => Buffer | string;
  /** The same as a value, for a request that wants it filtered or indented. */
  readonly build: () => Json;

  constructor(print: () => Buffer | string, build: () => Json) {
    this.print = print;
    this.build = build;
  }
}
