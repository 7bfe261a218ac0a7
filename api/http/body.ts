import type { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { expandedParts, likelySize, UnreadableInput } from '../../pipeline/index.ts';
import type { Lease } from '../../storage/memory/index.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import { refuseOnSocket } from './refusals.ts';

/** Elasticsearch's own limit, which shippers are tuned to. */
export const MAX_BODY_MIB = 100;
const MAX_BODY_BYTES = MAX_BODY_MIB * 2 ** 20;
const ENCODINGS = /^(identity|gzip|x-gzip|zstd)$/i;
/** A client gets memory for the length that it announces only once it has sent this much. */
const FIRST_BYTES = 64 * 1024;
const GROWTH = 4;

type Done = (error: Error | null, body?: Buffer) => void;

/** Takes a body in as fast as there is memory for it. It uses events, because iterating would show in a small request's time. */
export function receiveBody(request: FastifyRequest, stream: Readable, done: Done): void {
  const { headers, memory } = request;
  const announced = Number(headers['content-length'] ?? 0);
  if (announced > MAX_BODY_BYTES) return void done(tooLarge());
  if (announced === 0 && !headers['transfer-encoding']) return void done(null);

  const body = new LeasedBytes(memory.request, announced);
  const guard = memory.guardAgainstSlowClient('request', () => {
    const reason = 'The body came too slowly. This request had no effect; send it again, in smaller parts if need be.';
    refuseOnSocket(new WeirError('request_timeout_exception', reason), request.raw.socket);
  });
  let received = 0;
  let refusal: Error | null = null;
  let waiting: Promise<void> | undefined;

  function take(part: Buffer): void {
    guard.count(part.length);
    received += part.length;
    if (received > MAX_BODY_BYTES) finish(tooLarge());
    // A refused body is still read to its end, or a client that is sending would never see the refusal.
    else if (!refusal && !body.tryToAdd(part)) waiting = waitToAdd(part);
  }
  async function waitToAdd(part: Buffer): Promise<void> {
    stream.pause();
    refusal = await guard.pauseDuring(body.add(part)).then(
      () => null,
      (error) => error,
    );
    stream.resume();
  }
  function finish(failure?: Error): void {
    stream.off('data', take).off('end', finish).off('close', hangUp);
    guard.stop();
    if (failure || !waiting) done(failure ?? null, body.bytes);
    // A stream ends even while it is paused, if its last part has been handed out.
    else void waiting.then(() => done(refusal, body.bytes));
  }
  const hangUp = () => finish(illegalArgument('The client hung up before the end of its body.'));
  stream.on('data', take).on('end', finish).on('close', hangUp);
}

function tooLarge(): WeirError {
  return illegalArgument(`The body is over ${MAX_BODY_MIB} MiB; send it in parts.`, 'body-too-large');
}

/** All of it is expanded before any is used, so that a body which is damaged or too large has no effect. */
export async function expandBody(request: FastifyRequest, lease: Lease): Promise<Buffer> {
  const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  const encoding = request.headers['content-encoding'] || 'identity';
  if (body.length > 0 && !ENCODINGS.test(encoding)) {
    throw illegalArgument(`A body in ${encoding} is not supported; use gzip or zstd.`, 'unsupported-encoding');
  }
  const parts = expandedParts(body, (window) => lease.resize(lease.bytes + window));
  if (!parts) return body;
  const content = new LeasedBytes(lease, likelySize(body));
  const slice = new TimeSlice();
  try {
    for await (const part of parts) {
      if (content.length + part.length > MAX_BODY_BYTES) {
        throw illegalArgument(`The body expands to over ${MAX_BODY_MIB} MiB; send it in parts.`, 'body-too-large');
      }
      await content.add(part);
      if (slice.isOver) await slice.next();
    }
  } catch (error) {
    throw error instanceof UnreadableInput ? illegalArgument(`The body cannot be read: ${error.message}.`) : error;
  }
  return content.bytes;
}

/** Bytes gathered in one buffer, which is added to a lease before it is allocated. */
class LeasedBytes {
  length = 0;
  readonly #lease: Lease;
  readonly #expected: number;
  #buffer = Buffer.alloc(0);

  constructor(lease: Lease, expected: number) {
    this.#lease = lease;
    this.#expected = expected;
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  /** False, with nothing added, if it would have to wait for memory. */
  tryToAdd(part: Uint8Array): boolean {
    const size = this.#sizeWith(part);
    if (size > this.#buffer.length && !this.#lease.tryResize(this.#leaseFor(size))) return false;
    this.#append(part, size);
    return true;
  }

  async add(part: Uint8Array): Promise<void> {
    const size = this.#sizeWith(part);
    await this.#lease.resize(this.#leaseFor(size));
    this.#append(part, size);
  }

  #sizeWith(part: Uint8Array): number {
    const needed = this.length + part.length;
    if (needed <= this.#buffer.length) return this.#buffer.length;
    const likely = needed <= this.#expected ? this.#expected : GROWTH * needed;
    return Math.min(likely, needed <= FIRST_BYTES ? FIRST_BYTES : MAX_BODY_BYTES);
  }

  #leaseFor(size: number): number {
    return this.#lease.bytes - this.#buffer.length + size;
  }

  #append(part: Uint8Array, size: number): void {
    if (size > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(size);
      larger.set(this.bytes);
      this.#buffer = larger;
    }
    this.#buffer.set(part, this.length);
    this.length += part.length;
  }
}
