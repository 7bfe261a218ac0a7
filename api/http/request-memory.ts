import type { ServerResponse } from 'node:http';
import type { FastifyRequest } from 'fastify';
import type { Lease, MemoryBudget } from '../../storage/memory/budget.ts';
import type { Services } from '../services.ts';
import { Pace } from './pace.ts';

const memories = new WeakMap<FastifyRequest, RequestMemory>();

/** What one request holds of the budget. It is given back once its handler has ended and its reply has left or failed. */
export class RequestMemory {
  readonly budget: MemoryBudget;
  /** For the body, and for what is made of it. */
  request: Lease;
  reply: Lease;
  readonly #metrics: Services['metrics'];
  #users = 1;

  static open(request: FastifyRequest, response: ServerResponse, services: Services): void {
    const memory = new RequestMemory(services);
    memories.set(request, memory);
    // A reply that waits behind another on its connection is not told when that closes.
    const socket = response.socket ? undefined : request.raw.socket.setMaxListeners(0);
    const onClose = () => {
      response.off('close', onClose);
      socket?.off('close', onClose);
      memory.#leave();
    };
    response.on('close', onClose);
    socket?.on('close', onClose);
  }

  /** Undefined for a request that was refused before it reached any hook. */
  static of(request: FastifyRequest): RequestMemory | undefined {
    return memories.get(request);
  }

  private constructor({ memory: budget, metrics }: Services) {
    this.#metrics = metrics;
    this.budget = budget;
    this.request = budget.lease('request');
    this.reply = budget.lease('reply');
  }

  /** Waits for this much more, for work on the body. */
  reserve(bytes: number): Promise<void> {
    return this.request.resize(this.request.bytes + bytes);
  }

  /** Watches the client while it sends the request, or while it reads the reply. */
  pace(use: 'request' | 'reply', cutOff: () => void): Pace {
    return new Pace(this.budget, use, this[use], () => {
      this.#metrics.cutOff.inc({ use });
      cutOff();
    });
  }

  /** A client that hangs up does not end the work that it asked for, even if that has yet to begin. */
  async keptDuring<Result>(work: () => Result): Promise<Result> {
    if (this.#users++ === 0) [this.request, this.reply] = [this.budget.lease('request'), this.budget.lease('reply')];
    try {
      return await work();
    } finally {
      this.#leave();
    }
  }

  #leave(): void {
    if (--this.#users > 0) return;
    this.request.release();
    this.reply.release();
  }
}
