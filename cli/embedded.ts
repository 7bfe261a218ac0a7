import { memoryLimitOf } from '../config/memory.ts';
import type { Settings } from '../config/settings.ts';
import type { RecordContext } from '../documents/record-worker.ts';
import { compileSearch } from '../elastic/request.ts';
import { RETRY_BRIEFLY } from '../pipeline/dataset-intake.ts';
import { RequestSource } from '../pipeline/sources/request-source.ts';
import { readerOf } from '../pipeline/syntax/content/read-bytes.ts';
import { QueryEngine } from '../query/engine.ts';
import { maintain } from '../rollups/maintain.ts';
import type { Dataset } from '../storage/datasets/dataset.ts';
import { Mapping } from '../storage/schema/mapping.ts';
import { parseJson, printJson } from '../values/json.ts';
import { openTarget } from './import-target.ts';
import { intakeOptions } from './intake-options.ts';
import type { IngestResult, SearchReply, Weir } from './library.ts';
import { Site } from './site.ts';
import type { Tasks } from './workers/protocol.ts';
import { Threads } from './workers/threads.ts';

const warn = (warning: string) => process.emitWarning(warning, 'WeirWarning');

/** Weir inside another program: the parts of the server, wired together without HTTP, sources or timers. */
export class Embedded implements Weir {
  readonly #site: Site;
  readonly #threads: Threads;
  readonly #decoder: Tasks;
  readonly #jobWorker: Tasks;
  readonly #byId: RecordContext;
  readonly #engine: QueryEngine;
  readonly #sources = new WeakMap<Dataset, RequestSource>();
  readonly #underWay = new Set<Promise<unknown>>();
  #closed: Promise<void> | undefined;

  static async open(settings: Settings): Promise<Embedded> {
    const site = new Site(settings, warn);
    // A store that is damaged, too new or out of reach fails here, and not at its first use.
    await site.checkUsable();
    if (settings.listsDatasets) for (const name of Object.keys(settings.datasets)) await site.prepare(name);
    return new Embedded(site);
  }

  private constructor(site: Site) {
    this.#site = site;
    this.#threads = new Threads(site.settings.data, { limit: memoryLimitOf(site.settings), collectsGarbage: false });
    this.#decoder = this.#threads.pool(Infinity);
    this.#jobWorker = this.#threads.pool(1);
    this.#byId = { worker: this.#threads.recordWorker(), now: Date.now };
    this.#engine = new QueryEngine(this.#threads.queryWorkers(site.settings.search.cacheSize), this.#threads.memory);
  }

  ingest(name: string, records: Iterable<object> | string | Uint8Array): Promise<IngestResult> {
    return this.#run(async () => {
      const body = bytesOf(records);
      // It would create a dataset with nothing to tell its format by.
      if (body.length === 0) return { read: 0, stored: 0, skipped: 0, rejected: 0, rejects: [] };
      const input = { path: name, name, size: null, read: readerOf([body]) };
      const dataset = (await this.#site.catalog.find(name)) ?? (await openTarget(this.#site, name, {}, [input]));
      const { tally, examples } = await this.#sourceFor(dataset).ingest(body);
      const { read, stored, skipped, rejected } = tally;
      const rejects = examples.map(({ line, reason, detail }) => ({ line, reason, detail }));
      return { read, stored, skipped, rejected, rejects };
    });
  }

  search<Source, Aggregations>(name: string, request: object = {}): Promise<SearchReply<Source, Aggregations>> {
    return this.#run(async () => {
      const body = parseJson(printJson(request));
      const dataset = await this.#site.catalog.find(name);
      if (!dataset) throw new Error(`there is no dataset "${name}"`);
      const { maxBuckets, maxHits, maxDepth, maxMemory, timeout, allowPartialResults } = this.#site.settings.search;
      const parameters = { allow_partial_search_results: String(allowPartialResults) };
      const context = { now: Date.now(), limits: { maxBuckets, maxHits, maxDepth } };
      const { reply, result } = await this.#engine.search(
        [dataset],
        (fields, [{ declaration }]) => {
          const shownSources = new Map([[name, Mapping.of(declaration).shownSource]]);
          return compileSearch(body, parameters, { ...context, fields, shownSources, warn });
        },
        { limits: { maxBuckets, maxMemory, timeout } },
      );
      // Through text, so that the caller gets ordinary objects and just what a client of the server would.
      return parseJson(printJson(reply(result))) as unknown as SearchReply<Source, Aggregations>;
    });
  }

  maintain(): Promise<void> {
    return this.#run(async () => {
      // The log keeps the notices, and `weir status` shows them.
      const context = { worker: this.#jobWorker, now: Date.now, notify: () => {} };
      for (const dataset of await this.#site.catalog.datasets()) await maintain(dataset, context);
    });
  }

  close(): Promise<void> {
    this.#closed ??= Promise.allSettled(this.#underWay).then(() => this.#threads.stop());
    return this.#closed;
  }

  #run<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.#closed) return Promise.reject(new Error('the store has been closed'));
    const running = work().finally(() => this.#underWay.delete(running));
    this.#underWay.add(running);
    return running;
  }

  #sourceFor(dataset: Dataset): RequestSource {
    const options = intakeOptions(this.#site, dataset, this.#decoder, this.#byId);
    const source = this.#sources.get(dataset) ?? new RequestSource({ ...options, backoff: RETRY_BRIEFLY });
    this.#sources.set(dataset, source);
    return source;
  }
}

function bytesOf(records: Iterable<object> | string | Uint8Array): Uint8Array {
  if (typeof records === 'string' || records instanceof Uint8Array) return Buffer.from(records);
  return Buffer.from([...records].map((record) => `${printJson(record)}\n`).join(''));
}
