// What the package offers has to keep working in every release, so it is small, and its declarations name no other
// file or package.

export interface OpenOptions {
  /** A folder or `s3://bucket/prefix`. By default that of the config file, or `./weir-data`. */
  data?: string;
  /** The path of a config file. Its sources and its HTTP settings are not used. */
  config?: string;
}

export interface IngestResult {
  read: number;
  stored: number;
  skipped: number;
  /** These are kept as dead letters. */
  rejected: number;
  /** The first few of the rejected. Lines and records count from 1. */
  rejects: { line: number; reason: string; detail: string }[];
}

/** The reply of `_search`. An integer beyond 2^53 is a bigint. */
export interface SearchReply<Source = Record<string, unknown>, Aggregations = Record<string, unknown>> {
  hits: {
    total?: { value: number; relation: 'eq' | 'gte' };
    hits: { _index: string; _id: string; _source?: Source; sort?: unknown[] }[];
  };
  aggregations?: Aggregations;
  weir: { tiers: string[]; exact: boolean; warnings: string[] };
}

/** An open store. Other programs and servers may use it at the same time. */
export interface Weir {
  /**
   * Stores objects, or text such as JSON lines, in one commit, and resolves once they are durable. A dataset that is
   * new and in no config file is made to suit the first record: flows, or else documents.
   */
  ingest(dataset: string, records: Iterable<object> | string | Uint8Array): Promise<IngestResult>;

  /** Answers the body of an Elasticsearch `_search` request. */
  search<Source = Record<string, unknown>, Aggregations = Record<string, unknown>>(
    dataset: string,
    request?: object,
  ): Promise<SearchReply<Source, Aggregations>>;

  /** Rolls up, compacts and expires all that is due. Nothing does so by itself. */
  maintain(): Promise<void>;

  /** Waits for the calls that are under way, and then leaves nothing that keeps the process alive. */
  close(): Promise<void>;
}
