import { createHash } from 'node:crypto';
import { isError, messageOf, WeirError } from '../../../values/errors.ts';
import { SECOND } from '../../../values/time.ts';
import { POLL_INTERVAL } from '../claims.ts';
import type { TaskContext } from '../context.ts';
import { superseded } from '../journal.ts';
import type { SliceProgress } from '../progress.ts';
import type { DocumentBatch, SliceReader, TaskDocument } from '../reading/slice-reader.ts';
import { isRunning, type RemoteCluster, type RunningTask } from '../task.ts';
import { RemoteClient } from './client.ts';
import type { ScrollPage } from './scroll-page.ts';

const KEEP_ALIVE = '10m';
const CLEAR_TIMEOUT = 2 * SECOND;
const DIGEST_BYTES = 6;

/**
 * Reads a remote cluster by scroll. A scroll cannot repeat a page, so after an interruption a new scroll skips as many
 * records as were read before. The cursor is a digest of their ids, which shows whether they are the same.
 */
export class ScrollReader implements SliceReader {
  readonly #context: TaskContext;
  readonly #task: RunningTask;
  readonly #remote: RemoteCluster;
  readonly #beat: () => void;
  #client: RemoteClient | undefined;
  #page: ScrollPage | undefined;
  #total = 0;

  constructor(context: TaskContext, task: RunningTask, remote: RemoteCluster, beat: () => void) {
    this.#context = context;
    this.#task = task;
    this.#remote = remote;
    this.#beat = beat;
  }

  async read(from: SliceProgress, size: number): Promise<DocumentBatch> {
    try {
      const restarted = !this.#page && !(await this.#resume(from));
      const documents = await this.#take(size);
      const cursor = digestOf(documents, restarted ? 0 : Number(from.cursor));
      return { documents, cursor, matched: this.#total, exhausted: documents.length === 0, restarted };
    } catch (error) {
      throw from.step > 0 && isTransient(error) ? new Error(messageOf(error)) : error;
    }
  }

  async close(): Promise<void> {
    const scrollId = this.#page?.scrollId;
    this.#page = undefined;
    if (scrollId) {
      const signal = AbortSignal.timeout(CLEAR_TIMEOUT);
      // A scroll that is not cleared expires.
      await this.#client?.send('DELETE', '/_search/scroll', { scroll_id: [scrollId] }, signal).catch(() => {});
    }
    this.#client?.close();
    this.#client = undefined;
  }

  /** Skips the records read before. False if the remote now gives others first, so the copy must start over. */
  async #resume({ read, cursor }: SliceProgress): Promise<boolean> {
    let digest = 0;
    for (let left = read; left > 0; ) {
      const documents = await this.#take(left);
      if (documents.length === 0) break;
      digest = digestOf(documents, digest);
      left -= documents.length;
    }
    if (digest === Number(cursor)) return true;
    const { script, pipeline, destination } = this.#task.spec;
    if (script || pipeline || destination?.action !== 'index' || destination.versionType !== 'internal') {
      const reason = `The task was interrupted after ${read} records, and the remote now gives others first. Going on could apply some twice.`;
      throw new WeirError('illegal_state_exception', reason);
    }
    await this.close();
    return false;
  }

  /** Takes up to `most` documents. The result is empty only at the end of the scroll. */
  async #take(most: number): Promise<TaskDocument[]> {
    if (!this.#page) {
      const { indices, search } = this.#remote;
      const path = `/${indices.map(encodeURIComponent).join()}/_search?scroll=${KEEP_ALIVE}`;
      this.#page = await this.#fetch(path, { sort: ['_doc'], ...search, size: this.#task.batchSize, version: true });
      this.#total = this.#page.total;
    } else if (this.#page.documents.length === 0 && this.#page.scrollId) {
      this.#page = await this.#fetch('/_search/scroll', { scroll: KEEP_ALIVE, scroll_id: this.#page.scrollId });
    }
    return this.#page.documents.splice(0, most);
  }

  async #fetch(path: string, body: RemoteCluster['search']): Promise<ScrollPage> {
    const { worker, remote: settings, stopping } = this.#context;
    this.#client ??= await RemoteClient.open(this.#remote, settings());
    const cancellation = new AbortController();
    const polling = setInterval(() => this.#abortIfCancelled(cancellation).catch(() => {}), POLL_INTERVAL);
    try {
      const signal = AbortSignal.any([stopping, cancellation.signal]);
      const page = await worker.parseScrollPage(await this.#client.send('POST', path, body, signal));
      this.#beat();
      return page;
    } catch (error) {
      // The slice's next run records the cancellation.
      throw cancellation.signal.aborted ? superseded() : error;
    } finally {
      clearInterval(polling);
    }
  }

  /** Also sends a heartbeat: waiting for the remote is not being stuck, since the request's timeouts bound it. */
  async #abortIfCancelled(cancellation: AbortController): Promise<void> {
    this.#beat();
    const task = await this.#context.registry.get(this.#task.number);
    if (!isRunning(task) || task.slices.some(({ cancelled }) => cancelled)) cancellation.abort();
  }
}

/** Once the remote has answered, a lost connection or a lost scroll is worth another try. */
function isTransient(error: unknown): boolean {
  if (!isError(error, 'status_exception')) return isError(error, 'connect_exception');
  const status = error.relayedStatus;
  return status === undefined || status >= 500 || [404, 429].includes(status);
}

/** The digest is a sum of hashes, so that the order does not matter. */
function digestOf(documents: TaskDocument[], earlier: number): number {
  const hash = ({ index, id }: TaskDocument) =>
    createHash('sha256').update(`${index}/${id}`).digest().readUIntBE(0, DIGEST_BYTES);
  return documents.reduce((sum, document) => (sum + hash(document)) % 2 ** (8 * DIGEST_BYTES), earlier);
}
