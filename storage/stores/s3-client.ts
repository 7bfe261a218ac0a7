import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Backoff, backoffDelay } from '../../values/backoff.ts';
import { DAY, MINUTE, SECOND } from '../../values/time.ts';
import { type CredentialSource, type Credentials, credentialSource } from './s3-credentials.ts';
import { describeReply, type ErrorDetails, MalformedReply, readError } from './s3-replies.ts';
import { exchange, type HttpReply, type HttpRequest } from './s3-transport.ts';

export interface S3Request<Result> {
  method: string;
  key: string;
  query?: Record<string, string>;
  headers?: Record<string, string>;
  body?: Uint8Array;
  /** Error statuses that `read` handles as answers, such as 404. */
  expected?: readonly number[];
  /** Throws `MalformedReply` to have the request sent again. After a repeat, an earlier try may have taken effect. */
  read(reply: HttpReply, wasRepeated: boolean): Result;
}

/** An error reply that retries did not overcome. */
export class S3Error extends Error {
  readonly status: number;

  constructor(reply: HttpReply, advice = '') {
    super(describeReply(reply) + advice);
    this.status = reply.status;
  }
}

/** What a request is signed with. Any of these may be corrected after the server refuses a request. */
interface Signing {
  credentials: Credentials;
  region: string;
  /** How far the server's clock is ahead of this one. */
  clockOffset: number;
}

const MAX_FAILURES = 5;
/** S3 throttles while it adds capacity, which takes longer than a fault does to pass. */
const MAX_THROTTLED_WAIT = 20 * SECOND;
const BACKOFF: Backoff = { firstDelay: 100, maxDelay: 3 * SECOND, jitter: [0.5, 1.5] };
/** The region, the clock and the credentials may all be wrong at once. */
const MAX_CORRECTIONS = 3;
/** Amazon tolerates 15 minutes, and other servers 5. */
const TOLERATED_SKEW = 4 * MINUTE;

const THROTTLING_STATUSES = new Set([429, 503]);
const THROTTLING_CODES = new Set([
  'SlowDown',
  'Throttling',
  'ThrottlingException',
  'RequestLimitExceeded',
  'RequestThrottled',
  'BandwidthLimitExceeded',
  'KMS.ThrottlingException',
]);
/** 409 means that a concurrent request got in the way, not that the name is taken. */
const TRANSIENT_STATUSES = new Set([307, 408, 409, 500, 502, 504]);
/** These errors come with status 400, although the request was valid when it was sent. */
const TRANSIENT_CODES = new Set([
  'RequestTimeout',
  'RequestTimeoutException',
  'IncompleteBody',
  'BadDigest',
  'XAmzContentSHA256Mismatch',
  'PriorRequestNotComplete',
  'RequestTimeTooSkewed',
]);
const STALE_CREDENTIAL_CODES = new Set(['ExpiredToken', 'InvalidToken', 'TokenRefreshRequired', 'InvalidAccessKeyId']);

/** Signed requests to one bucket, tried again as Amazon advises. The four that Weir needs do not justify S3's SDK. */
export class S3Client {
  readonly #bucket: string;
  readonly #endpoint: string | undefined;
  readonly #credentials: CredentialSource;
  #region: string;
  #clockOffset = 0;

  constructor(bucket: string, env: NodeJS.ProcessEnv) {
    this.#bucket = bucket;
    this.#credentials = credentialSource(env);
    this.#region = env.AWS_REGION || env.AWS_DEFAULT_REGION || 'us-east-1';
    const endpoint = env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined;
    if (endpoint && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint)))
      throw new Error('AWS_ENDPOINT_URL must be a URL such as https://s3.example.net');
    this.#endpoint = endpoint?.replace(/\/+$/, '');
  }

  async send<Result>(request: S3Request<Result>): Promise<Result> {
    const headers = { ...request.headers, ...integrityHeaders(request.body) };
    const retries = new RetryBudget();
    for (let tries = 0, corrections = 0; ; tries++) {
      const credentials = await this.#credentials.current();
      const signing = { credentials, region: this.#region, clockOffset: this.#clockOffset };
      const reply = await exchange(this.#sign({ ...request, headers }, signing)).catch((error) =>
        retries.afterFailure(error),
      );
      if (!reply) continue;

      if (reply.status < 300 || request.expected?.includes(reply.status)) {
        try {
          return request.read(reply, tries > 0);
        } catch (error) {
          if (!(error instanceof MalformedReply)) throw error;
          await retries.afterFailure(error);
          continue;
        }
      }
      const details = readError(reply);
      const { Code: code = '' } = details;
      if (corrections < MAX_CORRECTIONS && this.#correct(signing, reply, details)) corrections++;
      else if (THROTTLING_STATUSES.has(reply.status) || THROTTLING_CODES.has(code))
        await retries.afterThrottling(reply);
      else if (TRANSIENT_STATUSES.has(reply.status) || TRANSIENT_CODES.has(code))
        await retries.afterFailure(new S3Error(reply));
      else throw new S3Error(reply, reply.status === 301 ? movedAdvice(reply, details) : '');
    }
  }

  /** Adopts what an error reply says about the region, the clock or the credentials. True if a retry would differ. */
  #correct(used: Signing, reply: HttpReply, details: ErrorDetails): boolean {
    if (![301, 307, 400, 403].includes(reply.status)) return false;
    const region = regionIn(reply, details);
    if (region && region !== used.region) {
      this.#region = region;
      return true;
    }
    const clockOffset = Date.parse(details.ServerTime ?? reply.headers.date ?? '') - Date.now();
    if (Math.abs(clockOffset - used.clockOffset) > TOLERATED_SKEW) {
      // Retention follows this clock, so working on with one that is far ahead would delete data.
      if (clockOffset < -DAY) throw new S3Error(reply, ". This machine's clock is over a day ahead of the server's");
      this.#clockOffset = clockOffset;
      return true;
    }
    return STALE_CREDENTIAL_CODES.has(details.Code ?? '') && this.#credentials.discard(used.credentials);
  }

  #sign({ method, key, query = {}, headers, body }: S3Request<unknown>, signing: Signing): HttpRequest {
    const { credentials, region, clockOffset } = signing;
    const { origin, host, pathname } = this.#bucketUrl(region);
    const search = Object.entries(query).map(([name, value]) => `${name}=${encode(value)}`);
    const path = pathname + key.split('/').map(encode).join('/') + (search.length > 0 ? `?${search.join('&')}` : '');
    const date = new Date(Date.now() + clockOffset).toISOString().replace(/[:-]|\.\d+/g, '');
    const unsigned = { service: 's3', region, host, method, path, headers: { ...headers, 'X-Amz-Date': date } };
    return { origin, method, path, headers: signer().sign(unsigned, credentials).headers ?? {}, body };
  }

  /** A redirect changes only the region, so signed requests never go to a host that a reply names. */
  #bucketUrl(region: string): URL {
    if (this.#endpoint) return new URL(`${this.#endpoint}/${this.#bucket}/`);
    const amazon = `s3.${region}.amazonaws.com${region.startsWith('cn-') ? '.cn' : ''}`;
    // Amazon's certificate does not cover a bucket's name with a dot in it.
    return new URL(
      this.#bucket.includes('.') ? `https://${amazon}/${this.#bucket}/` : `https://${this.#bucket}.${amazon}/`,
    );
  }
}

/** The waits between the tries of one request. Each method throws the failure once there have been enough. */
class RetryBudget {
  #waits = 0;
  #failures = 0;
  #throttledFor = 0;

  async afterFailure(error: unknown): Promise<void> {
    if (++this.#failures === MAX_FAILURES) throw error;
    await sleep(backoffDelay(BACKOFF, ++this.#waits));
  }

  async afterThrottling(reply: HttpReply): Promise<void> {
    const left = MAX_THROTTLED_WAIT - this.#throttledFor;
    if (left <= 0) throw new S3Error(reply);
    const asked = SECOND * (Number(reply.headers['retry-after']) || 0);
    const delay = Math.ceil(Math.min(left, Math.max(asked, backoffDelay(BACKOFF, ++this.#waits))));
    this.#throttledFor += delay;
    await sleep(delay);
  }
}

/** The server checks the body against these, so a byte that is damaged on the way is never stored. */
function integrityHeaders(body: Uint8Array | undefined): Record<string, string> {
  const digest = (algorithm: string) => createHash(algorithm).update(body ?? '');
  return {
    'X-Amz-Content-Sha256': digest('sha256').digest('hex'),
    // A bucket with Object Lock takes no write without a checksum header, and this is the one that all servers know.
    ...(body && { 'Content-Length': String(body.length), 'Content-MD5': digest('md5').digest('base64') }),
  };
}

function regionIn({ headers }: HttpReply, { Region, Endpoint = '' }: ErrorDetails): string | undefined {
  const inEndpoint = /\bs3[.-]([a-z]+(?:-[a-z]+)+-\d+)\.amazonaws\.com/.exec(Endpoint)?.[1];
  const region = headers['x-amz-bucket-region'] ?? Region ?? inEndpoint;
  // The region is validated because it becomes part of a host name.
  return typeof region === 'string' && /^[\w-]+$/.test(region) ? region : undefined;
}

function movedAdvice(reply: HttpReply, details: ErrorDetails): string {
  const place = details.Endpoint ?? reply.headers.location ?? regionIn(reply, details) ?? 'another endpoint';
  return `. The bucket is at ${place}; set AWS_REGION or AWS_ENDPOINT_URL to match`;
}

let aws4: typeof import('aws4') | undefined;

/** Loaded at first use, so that a store in a folder does not pay for it. */
function signer(): typeof import('aws4') {
  aws4 ??= createRequire(import.meta.url)('aws4') as typeof import('aws4');
  return aws4;
}

function encode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
