import { randomUUID } from 'node:crypto';
import { messageOf } from '../errors.ts';
import { S3Client, type S3Reply, xmlValues } from './s3-client.ts';
import type { Store } from './store.ts';

const NOT_FOUND = 404;
const TAKEN = 412;
const PAST_THE_END = 416;
const WRITE_ID = 'x-amz-meta-weir-write';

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

  async get(key: string, range?: { offset: number; length: number }): Promise<Uint8Array | null> {
    const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
    const { status, body } = await this.#send('GET', key, { headers }, [NOT_FOUND, PAST_THE_END]);
    if (status === NOT_FOUND) return null;
    if (status === PAST_THE_END) return new Uint8Array(0);
    // A server may ignore the range and send everything.
    return range && status === 200 ? body.subarray(range.offset, range.offset + range.length) : body;
  }

  async create(key: string, bytes: Uint8Array): Promise<boolean> {
    await this.check();
    return this.#create(key, bytes);
  }

  list(folder: string): Promise<string[]> {
    return this.#list(`${this.#prefix}${folder}/`, ['Key']);
  }

  async listTop(): Promise<string[]> {
    return (await this.#list(this.#prefix, ['Key', 'Prefix'])).map((name) => name.replace(/\/$/, ''));
  }

  async #list(prefix: string, tags: string[]): Promise<string[]> {
    const names: string[] = [];
    for (let token: string | undefined = ''; token !== undefined; ) {
      const query = { 'list-type': '2', prefix, delimiter: '/', ...(token && { 'continuation-token': token }) };
      const xml: string = (await this.#send('GET', null, { query })).body.toString();
      names.push(...tags.flatMap((tag) => xmlValues(xml, tag)).map((key) => key.slice(prefix.length)));
      token = xmlValues(xml, 'IsTruncated')[0] === 'true' ? xmlValues(xml, 'NextContinuationToken')[0] : undefined;
    }
    return names.filter((name) => name !== '').sort();
  }

  async delete(key: string): Promise<void> {
    await this.#send('DELETE', key, {}, [NOT_FOUND]);
  }

  /** Some servers ignore the condition and answer 200, which would let two writers each believe that they had won. */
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
   * Rivals may send equal bytes, so each write carries an id, and the id on the object says who won.
   */
  async #create(key: string, body: Uint8Array): Promise<boolean> {
    const id = randomUUID();
    const put = await this.#send('PUT', key, { body, headers: { 'if-none-match': '*', [WRITE_ID]: id } }, [TAKEN]);
    if (put.status !== TAKEN) return true;
    const stored = await this.#send('GET', key, {}, [NOT_FOUND]);
    if (stored.status === NOT_FOUND) {
      if (!put.wasRepeated) return false;
      throw new Error(`cannot tell who created ${this.locate(key)}: a reply was lost, and it has been deleted since`);
    }
    const storedId = stored.headers[WRITE_ID];
    // Some servers keep no metadata, and there only the bytes can tell.
    return storedId === undefined ? put.wasRepeated && stored.body.equals(body) : storedId === id;
  }

  async #send(
    method: string,
    key: string | null,
    request: Parameters<S3Client['send']>[2],
    expected: number[] = [],
  ): Promise<S3Reply> {
    const failure = (problem: string, cause?: unknown) =>
      new Error(`cannot ${method} ${this.locate(key ?? '')}: ${problem}`, { cause });
    const reply = await this.#client.send(method, key === null ? '' : this.#prefix + key, request).catch((error) => {
      throw failure(messageOf(error), error);
    });
    if (reply.status < 300) return reply;
    const [code, message] = ['Code', 'Message'].map((tag) => xmlValues(reply.body.toString(), tag)[0]);
    if (expected.includes(reply.status) && code !== 'NoSuchBucket') return reply;
    throw failure([`the server answered ${reply.status}`, code, message].filter(Boolean).join(': '));
  }
}
