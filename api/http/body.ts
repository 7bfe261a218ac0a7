import type { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { expandedParts, likelySize } from '../../pipeline/syntax/content/open-content.ts';
import { UnreadableInput } from '../../pipeline/syntax/syntax.ts';
import { type Lease, Overloaded } from '../../storage/memory/budget.ts';
import { TimeSlice } from '../../storage/yielding.ts';
import { ApiError, illegalArgument } from '../errors.ts';
import { MAX_BODY_MIB } from '../limits.ts';
import { refuseOnSocket } from './refusals.ts';

const MAX_BODY_BYTES = MAX_BODY_MIB * 2 ** 20;
const ENCODINGS = /^(identity|gzip|x-gzip|zstd)$/i;
/** A client gets memory for the length that it announces only once it has sent this much. */
const FIRST_BYTES = 64 * 1024;
const GROWTH = 4;

/** Takes a body in as fast as there is memory for it. */
export async function receiveBody(request: FastifyRequest, stream: Readable): Promise<Buffer> {
  const { memory } = request;
  const tooLarge = () => illegalArgument(`The body is over ${MAX_BODY_MIB} MiB; send it in parts.`, 413);
  const announced = Number(request.headers['content-length'] ?? 0);
  if (announced > MAX_BODY_BYTES) throw tooLarge();
  const body = new LeasedBytes(memory.request, announced);
  const pace = memory.pace('request', () => {
    const reason = 'The body came too slowly. This request had no effect; send it again, in smaller parts if need be.';
    refuseOnSocket(new ApiError(408, 'request_timeout_exception', reason), request.raw.socket);
  });
  let refusal: Overloaded | undefined;
  let received = 0;
  try {
    for await (const part of stream.iterator({ destroyOnReturn: false })) {
      pace.count(part.length);
      received += part.length;
      if (received > MAX_BODY_BYTES) throw tooLarge();
      if (!refusal && !body.hasRoomFor(part)) refusal = await pace.excuse(body.makeRoomFor(part)).catch(ifOverloaded);
      // A refused body is still read to its end, or a client that is sending would never see the refusal.
      if (!refusal) body.add(part);
    }
  } catch (error) {
    throw stream.destroyed ? illegalArgument('The client hung up before the end of its body.') : error;
  } finally {
    pace.stop();
  }
  if (refusal) throw refusal;
  return body.bytes;
}

/** All of it is expanded before any is used, so that a body which is damaged or too large has no effect. */
export async function expandBody(request: FastifyRequest, lease: Lease): Promise<Buffer> {
  const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
  const encoding = request.headers['content-encoding'] || 'identity';
  if (body.length > 0 && !ENCODINGS.test(encoding)) {
    throw illegalArgument(`A body in ${encoding} is not supported; use gzip or zstd.`, 415);
  }
  const parts = expandedParts(body, (window) => lease.resize(lease.bytes + window));
  if (!parts) return body;
  const content = new LeasedBytes(lease, likelySize(body));
  const slice = new TimeSlice();
  try {
    for await (const part of parts) {
      if (content.length + part.length > MAX_BODY_BYTES) {
        throw illegalArgument(`The body expands to over ${MAX_BODY_MIB} MiB; send it in parts.`, 413);
      }
      if (!content.hasRoomFor(part)) await content.makeRoomFor(part);
      content.add(part);
      if (slice.isOver) await slice.next();
    }
  } catch (error) {
    throw error instanceof UnreadableInput ? illegalArgument(`The body cannot be read: ${error.message}.`) : error;
  }
  return content.bytes;
}

function ifOverloaded(error: unknown): Overloaded {
  if (error instanceof Overloaded) return error;
  throw error;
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

  hasRoomFor(part: Uint8Array): boolean {
    return this.length + part.length <= this.#buffer.length;
  }

  async makeRoomFor(part: Uint8Array): Promise<void> {
    const needed = this.length + part.length;
    const likely = needed <= this.#expected ? this.#expected : GROWTH * needed;
    const size = Math.min(likely, needed <= FIRST_BYTES ? FIRST_BYTES : MAX_BODY_BYTES);
    await this.#lease.resize(this.#lease.bytes - this.#buffer.length + size);
    const larger = Buffer.allocUnsafe(size);
    larger.set(this.bytes);
    this.#buffer = larger;
  }

  add(part: Uint8Array): void {
    this.#buffer.set(part, this.length);
    this.length += part.length;
  }
}
