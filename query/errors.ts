/** A request that cannot be answered as asked. `type` is the name that Elasticsearch gives this kind of mistake. */
export class QueryError extends Error {
  readonly type: string;

  constructor(type: string, reason: string) {
    super(reason);
    this.type = type;
  }
}
