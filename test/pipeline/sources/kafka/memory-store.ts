import { ownBuffers } from '../../../../runtime/threads/protocol.ts';
import { positionConflict, samePosition } from '../../../../storage/log/position.ts';
import { readAll } from './batches.ts';

/** Stands in for the batcher and the commit log: a batch commits whole, and only if every position chains. */
export class MemoryStore {
  positions = new Map();
  messages = [];
  damaged = [];
  notices = [];
  conflicts = 0;
  added = 0;
  /** How long chunks wait for their commit. */
  maxWait = 20;
  /** How many of the coming commits fail. */
  outages = 0;
  /** While this is a pending promise, the store has no room and commits nothing. */
  stall = Promise.resolve();

  get values() {
    return this.messages.map(({ value }) => value);
  }

  readPositions = async () => new Map(this.positions);

  openIntake = (listeners) => {
    let waiting = [];
    let timer;
    let aborted = false;

    const flush = async () => {
      clearTimeout(timer);
      timer = undefined;
      await this.stall;
      const chunks = waiting;
      waiting = [];
      if (chunks.length === 0) return;
      try {
        this.#commit(chunks);
      } catch (error) {
        listeners.failed(chunks, error);
        return;
      }
      listeners.committed(chunks);
    };

    return {
      add: (chunk) => {
        if (aborted) throw new Error('added to an aborted intake');
        this.added++;
        // As on the way to a worker, which takes the buffer away from the source.
        waiting.push(structuredClone(chunk, { transfer: ownBuffers([chunk.bytes]) }));
        timer ??= setTimeout(flush, this.maxWait);
        return this.stall;
      },
      flush,
      abort: async () => {
        aborted = true;
        waiting = [];
        clearTimeout(timer);
      },
    };
  };

  #commit(chunks) {
    if (this.outages > 0) {
      this.outages--;
      throw new Error('the disk is full');
    }
    const positions = new Map(this.positions);
    for (const { advance } of chunks) {
      const stored = positions.get(advance.key) ?? null;
      if (!samePosition(stored, advance.from)) {
        this.conflicts++;
        throw positionConflict(advance, stored);
      }
      positions.set(advance.key, advance.to);
    }
    this.positions = positions;
    for (const { source, stream, bytes, firstOffset, notice } of chunks) {
      const { messages, damaged } = readAll(bytes, firstOffset);
      for (const message of messages) this.messages.push({ ...message, source, stream });
      this.damaged.push(...damaged);
      if (notice) this.notices.push(notice);
    }
  }
}
