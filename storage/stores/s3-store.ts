import { randomUUID } from 'node:crypto';
import { messageOf } from '../../values/errors.ts';
import { S3Client, S3Error, type S3Request } from './s3-client.ts';
import {
  describeReply,
  MalformedReply,
  readError,
  readListing,
  readObject,
  refuseErrorPage,
  SIZE_HEADER,
} from './s3-replies.ts';
import type { HttpReply } from './s3-transport.ts';
import type { ObjectRange, Store } from './store.ts';

const BAD_REQUEST = 400;
const NOT_FOUND = 404;
const PRECONDITION_FAILED = 412;
const RANGE_NOT_SATISFIABLE = 416;
const WRITE_ID_HEADER = 'x-amz-meta-weir-write';
/** How often an operation of several requests starts over. The client retries each single request by itself. */
const MAX_RESTARTS = 2;

/** A bucket, or a prefix in one, on a server that honours `If-None-Match`. */
export class S3Store implements Store {
  readonly #client: S3Client;
  readonly #location: string;
  readonly #prefix: string;
  #checked: Promise<void> | undefined;

  constructor(location: string, env: NodeJS.ProcessEnv) {
    const [bucket, ...folders] = location.slice('s3://'.length).split('/').filter(Boolean);
    if (!bucket) throw new Error(`${location} names no bucket; write s3://BUCKET or s3://BUCKET/PREFIX`);
    this.#client = new S3Client(bucket, env);
    this.#prefix = folders.map((folder) => `${folder}/`).join('');
    this.#location = `s3://${bucket}/${this.#prefix}`;
  }

  locate(key: string): string {
    return this.#location + key;
  }

  get(key: string, range?: ObjectRange): Promise<Uint8Array | null> {
    return this.#send({
      method: 'GET',
      key,
      headers: range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` },
      expected: range ? [NOT_FOUND, RANGE_NOT_SATISFIABLE] : [NOT_FOUND],
      read(reply) {
        if (reply.status === RANGE_NOT_SATISFIABLE) return new Uint8Array(0);
        return isAbsent(reply) ? null : readObject(reply, range);
      },
    });
  }

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    await this.check();
    return this.#create(key, bytes);
  }

  replace(key: string, body: Uint8Array): Promise<void> {
    const headers = { [SIZE_HEADER]: String(body.length) };
    return this.#send({ method: 'PUT', key, body, headers, expected: [], read: refuseErrorPage });
  }

  /** With `after`, S3 need not pass over the delete markers that a versioned bucket keeps of earlier names. */
  async list(folder: string, after?: string): Promise<string[]> {
    return (await this.#list(`${folder}/`, after)).objects.sort();
  }

  async listTop(): Promise<string[]> {
    const { objects, folders } = await this.#list('');
    return [...objects, ...folders].sort();
  }

  delete(key: string): Promise<void> {
    return this.#send({
      method: 'DELETE',
      key,
      expected: [NOT_FOUND],
      read: (reply) => (isAbsent(reply) ? undefined : refuseErrorPage(reply)),
    });
  }

  /** Tests put-if-absent. Some servers ignore the condition, which would let two writers each believe they had won. */
  check(): Promise<void> {
    const probe = async () => {
      const key = `probes/${randomUUID()}`;
      await this.#create(key, Buffer.from('first'));
      const overwritten = await this.#create(key, Buffer.from('second'));
      await this.delete(key);
      if (overwritten)
        throw new Error(
          `${this.#location} ignores conditional writes (If-None-Match), so Weir cannot keep data safely there`,
        );
    };
    this.#checked ??= probe().catch((error) => {
      this.#checked = undefined;
      throw error;
    });
    return this.#checked;
  }

  /**
   * When a reply is lost, this client or a proxy sends the PUT again, and it is refused because of its own first try.
   * Other writers may send equal bytes, so each write carries an id, and the id on the object says who won.
   */
  async #create(key: string, body: Uint8Array): Promise<boolean> {
    const id = randomUUID();
    for (let restarts = 0; restarts <= MAX_RESTARTS; restarts++) {
      const { isTaken, wasRepeated } = await this.#putIfAbsent(key, body, id);
      if (!isTaken) return true;
      const isOwn = await this.#send({
        method: 'GET',
        key,
        expected: [NOT_FOUND],
        read(reply) {
          if (isAbsent(reply)) return undefined;
          const [stored, storedId] = [readObject(reply), reply.headers[WRITE_ID_HEADER]];
          // Some servers keep no metadata, and there only the bytes can tell.
          return storedId === undefined ? wasRepeated && stored.equals(body) : storedId === id;
        },
      });
      if (isOwn !== undefined) return isOwn;
      if (wasRepeated)
        throw new Error(`cannot tell who created ${this.locate(key)}: a reply was lost, and it has been deleted since`);
    }
    throw new Error(
      `cannot create ${this.locate(key)}: the server calls it taken but does not have it. ` +
        'If it has a delete marker, remove that.',
    );
  }

  #putIfAbsent(key: string, body: Uint8Array, id: string) {
    return this.#send({
      method: 'PUT',
      key,
      body,
      headers: { 'if-none-match': '*', [WRITE_ID_HEADER]: id, [SIZE_HEADER]: String(body.length) },
      expected: [PRECONDITION_FAILED],
      read(reply, wasRepeated) {
        if (reply.status !== PRECONDITION_FAILED) refuseErrorPage(reply);
        return { isTaken: reply.status === PRECONDITION_FAILED, wasRepeated };
      },
    });
  }

  async #list(folder: string, after?: string): Promise<{ objects: string[]; folders: string[] }> {
    const prefix = this.#prefix + folder;
    const [objects, folders] = [new Set<string>(), new Set<string>()];
    const start: Record<string, string> = after ? { 'start-after': prefix + after } : {};
    let tokens: string[] = [];
    for (let restarts = 0; ; ) {
      const token = tokens.at(-1);
      const query = { 'list-type': '2', prefix, delimiter: '/', ...(token ? { 'continuation-token': token } : start) };
      const page = await this.#client
        .send({ method: 'GET', key: '', query, read: (reply) => readListing(reply, prefix, tokens) })
        .catch((error) => {
          const isTokenRefused = token && error instanceof S3Error && error.status === BAD_REQUEST;
          if (!isTokenRefused || ++restarts > MAX_RESTARTS) throw this.#failure('list', folder, error);
        });
      for (const key of page?.keys ?? []) objects.add(key.slice(prefix.length));
      for (const name of page?.folders ?? []) folders.add(name.slice(prefix.length, -1));
      if (!page) tokens = [];
      else if (page.nextToken) tokens.push(page.nextToken);
      // Consoles mark a folder with an object that has the folder's own name.
      else return { objects: [...objects].filter(Boolean), folders: [...folders].filter(Boolean) };
    }
  }

  #send<Result>(request: S3Request<Result>): Promise<Result> {
    return this.#client.send({ ...request, key: this.#prefix + request.key }).catch((error) => {
      throw this.#failure(request.method, request.key, error);
    });
  }

  #failure(action: string, key: string, cause: unknown): Error {
    return new Error(`cannot ${action} ${this.locate(key)}: ${messageOf(cause)}`, { cause });
  }
}

/** A 404 for the whole bucket, or a proxy's own page, must not pass for the end of a log. */
function isAbsent(reply: HttpReply): boolean {
  if (reply.status !== NOT_FOUND) return false;
  const { Code } = readError(reply);
  if (Code === 'NoSuchBucket') throw new S3Error(reply);
  if (!Code && reply.body.length > 0) throw new MalformedReply(`${describeReply(reply)}, but not as S3 does`);
  return true;
}
