import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyRequest } from 'fastify';
import type { Appliance } from '../../runtime/index.ts';
import type { Lease, MemoryBudget } from '../../storage/memory/index.ts';
import { SlowClientGuard } from './slow-clients.ts';

declare module 'fastify' {
  interface FastifyRequest {
    /** Missing from a request that was refused before it reached any hook. */
    memory: RequestMemory;
  }
}

type MemoryHost = Pick<Appliance, 'runtime' | 'metrics'>;

/** What one request holds of the budget. It is given back once its handler has ended and its reply has left or failed. */
export class RequestMemory {
  readonly #host: MemoryHost;
  readonly #socket: Socket;
  readonly #response: ServerResponse;
  /** Made when first needed, which for a get is never. */
  #leases: Record<'request' | 'reply', Lease> | undefined;
  #isAtWork = false;
  #isClosed = false;

  constructor(request: FastifyRequest, response: ServerResponse, host: MemoryHost) {
    this.#host = host;
    this.#socket = request.raw.socket;
    this.#response = response;
  }

  get budget(): MemoryBudget {
    return this.#host.runtime.workers.memory;
  }

  /** For the body, and for what is made of it. */
  get request(): Lease {
    return (this.#leases ?? this.#openLeases()).request;
  }

  get reply(): Lease {
    return (this.#leases ?? this.#openLeases()).reply;
  }

  get replyBytes(): number {
    return this.#leases?.reply.bytes ?? 0;
  }

  /** Waits for this much more, for work on the body. */
  reserve(bytes: number): Promise<void> {
    return this.request.resize(this.request.bytes + bytes);
  }

  /** Watches the client while it sends the request, or while it reads the reply. */
  guardAgainstSlowClient(use: 'request' | 'reply', cutOff: () => void): SlowClientGuard {
    return new SlowClientGuard(this.budget, use, this[use], () => {
      this.#host.metrics.cutOff.inc({ use });
      cutOff();
    });
  }

  /** A client that hangs up does not end the work that it asked for, even if that has yet to begin. */
  async keptDuring<Result>(work: () => Result): Promise<Result> {
    this.#isAtWork = true;
    try {
      return await work();
    } finally {
      this.#isAtWork = false;
      this.#releaseIfDone();
    }
  }

  #openLeases() {
    const leases = { request: this.budget.lease('request'), reply: this.budget.lease('reply') };
    this.#leases = leases;
    const response = this.#response;
    // A reply that waits behind another on its connection is not told when that closes.
    const socket = response.socket || response.closed ? undefined : this.#socket.setMaxListeners(0);
    const onClose = () => {
      socket?.off('close', onClose);
      this.#isClosed = true;
      this.#releaseIfDone();
    };
    if (response.closed || this.#socket.destroyed) onClose();
    else for (const emitter of [response, socket]) emitter?.once('close', onClose);
    return leases;
  }

  #releaseIfDone(): void {
    if (!this.#isClosed || this.#isAtWork) return;
    this.#leases?.request.release();
    this.#leases?.reply.release();
    this.#leases = undefined;
  }
}
