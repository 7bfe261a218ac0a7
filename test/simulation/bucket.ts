const reply = (status, body = '', headers = {}) => ({ status, headers, body: Buffer.from(body) });
const refusal = (status, code) => reply(status, `<Error><Code>${code}</Code></Error>`);

/** An S3 bucket in memory, as far as Weir uses one. What it has acknowledged is durable. */
export class Bucket {
  /** False makes every object look like another writer's, to show what the id on a write is for. */
  keepsMetadata = true;
  #objects = new Map();

  get paths() {
    return [...this.#objects.keys()].map((key) => `/${key}`);
  }

  answer(method, key, query, headers, body) {
    const object = this.#objects.get(key);
    if (query.has('list-type')) return this.#list(query.get('prefix'));
    if (method === 'DELETE') return this.#objects.delete(key) ? reply(204) : refusal(404, 'NoSuchKey');
    if (method === 'PUT') {
      if (object) return refusal(412, 'PreconditionFailed');
      const metadata = Object.entries(headers).filter(([name]) => name.startsWith('x-amz-meta-'));
      this.#objects.set(key, { body: Buffer.from(body), metadata: Object.fromEntries(metadata) });
      return reply(200);
    }
    if (!object) return refusal(404, 'NoSuchKey');
    const metadata = this.keepsMetadata ? object.metadata : { 'x-amz-meta-weir-write': 'unknown' };
    if (!headers.range) return reply(200, object.body, metadata);
    const [first, last] = headers.range.match(/\d+/g).map(Number);
    const range = { 'content-range': `bytes ${first}-${last}/${object.body.length}` };
    return reply(206, object.body.subarray(first, last + 1), { ...metadata, ...range });
  }

  #list(prefix) {
    const items = new Set();
    for (const key of this.#objects.keys()) {
      if (!key.startsWith(prefix)) continue;
      const slash = key.indexOf('/', prefix.length);
      const folder = `<CommonPrefixes><Prefix>${key.slice(0, slash + 1)}</Prefix></CommonPrefixes>`;
      items.add(slash < 0 ? `<Contents><Key>${key}</Key></Contents>` : folder);
    }
    return reply(200, `<ListBucketResult><IsTruncated>false</IsTruncated>${[...items].join('')}</ListBucketResult>`);
  }
}
