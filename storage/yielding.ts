import { setImmediate as nextTurn } from 'node:timers/promises';

/** Several long loops may each take this much of one turn of the event loop. */
const TIME_SLICE = 10;

/** Lets a long loop share its thread: `if (slice.isOver) await slice.next()`. */
export class TimeSlice {
  #end = performance.now() + TIME_SLICE;

  get isOver(): boolean {
    return performance.now() > this.#end;
  }

  async next(): Promise<void> {
    await nextTurn();
    this.#end = performance.now() + TIME_SLICE;
  }
}
