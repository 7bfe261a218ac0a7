import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { exchange, type HttpReply } from './s3-transport.ts';

export interface S3Request {
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array;
}

export interface S3Reply extends HttpReply {
  /** True if the request was sent more than once, so that an earlier try may have taken effect. */
  wasRepeated: boolean;
}

const ATTEMPTS = 4;
/** 409 means that a concurrent request got in the way, not that the name is taken. */
const TRANSIENT = new Set([409, 429, 500, 502, 503, 504]);

/** Signed requests to one bucket. The four that Weir needs do not justify an SDK, whose next release drops Node 20. */
export class S3Client {
  readonly #base: URL;
  readonly #region: string;
  readonly #credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };

  constructor(bucket: string, env: NodeJS.ProcessEnv) {
    const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env;
    if (!accessKeyId || !secretAccessKey)
      throw new Error('a store on S3 needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY');
    this.#credentials = { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN || undefined };
    this.#region = env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1';
    const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
    if (endpoint && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint)))
      throw new Error('AWS_ENDPOINT_URL must be a URL such as https://s3.example.net');
    const amazon = `s3.${this.#region}.amazonaws.com`;
    // Amazon's certificate does not cover a bucket's name with a dot in it.
    const pathStyle = endpoint?.replace(/\/+$/, '') ?? (bucket.includes('.') ? `https://${amazon}` : undefined);
    this.#base = new URL(pathStyle ? `${pathStyle}/${bucket}/` : `https://${bucket}.${amazon}/`);
  }

  /** Tries again after failures that pass. A write that is refused then may be this very one, whose reply was lost. */
  async send(method: string, key: string, request: S3Request): Promise<S3Reply> {
    for (let attempt = 1; ; attempt++) {
      try {
        const reply = await this.#sendOnce(method, key, request);
        if (!TRANSIENT.has(reply.status) || attempt === ATTEMPTS) return { ...reply, wasRepeated: attempt > 1 };
      } catch (error) {
        if (attempt === ATTEMPTS) throw error;
      }
      await sleep(Math.random() * 50 * 3 ** attempt);
    }
  }

  async #sendOnce(method: string, key: string, { query = {}, headers, body }: S3Request): Promise<HttpReply> {
    const { default: aws4 } = await import('aws4');
    const search = Object.entries(query).map(([name, value]) => `${name}=${encode(value)}`);
    const path =
      this.#base.pathname + key.split('/').map(encode).join('/') + (search.length > 0 ? `?${search.join('&')}` : '');
    // The server checks the body against this, so a byte that is damaged on the way is never stored.
    const digest = {
      'X-Amz-Content-Sha256': createHash('sha256')
        .update(body ?? '')
        .digest('hex'),
    };
    const length = body && { 'Content-Length': body.length };
    const signed = aws4.sign(
      {
        service: 's3',
        region: this.#region,
        host: this.#base.host,
        method,
        path,
        headers: { ...headers, ...digest, ...length },
      },
      this.#credentials,
    );
    return exchange({ origin: this.#base.origin, method, path, headers: signed.headers ?? {}, body });
  }
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of each element with this tag. S3's replies need no more of XML than that. */
export function xmlValues(xml: string, tag: string): string[] {
  return [...xml.matchAll(new RegExp(`<${tag}>([^<]*)</${tag}>`, 'g'))].map(([, text]) =>
    text.replace(/&(?:#(x?[\da-f]+)|(\w+));/gi, (whole, code, name) =>
      code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[name] ?? whole),
    ),
  );
}
