/** A request that cannot be answered as asked. `type` is the name that Elasticsearch gives this kind of mistake. */
export class WeirError extends Error {
  readonly type: string;

  constructor(type: string, reason: string) {
    super(reason);
    this.type = type;
  }
}

/** A refusal that concerns an index as a whole, with the status and the `type` that Elasticsearch gives it. */
export class IndexError extends Error {
  readonly status: number;
  readonly type: string;
  readonly index: string | undefined;

  constructor(status: number, type: string, reason: string, index?: string) {
    super(reason);
    this.status = status;
    this.type = type;
    this.index = index;
  }
}
