import { setImmediate as nextTurn } from 'node:timers/promises';

/** How many milliseconds each long loop may take of one turn of the event loop. */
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

/** Long work that yields wherever it may be interrupted, for `runToCompletion` or `runTimeSliced`. */
export type Coroutine<Result> = Generator<void, Result>;

/** Yielding costs about as much as the work on a light item. */
const ITEMS_PER_YIELD = 16;

export function runToCompletion<Result>(coroutine: Coroutine<Result>): Result {
  for (;;) {
    const step = coroutine.next();
    if (step.done) return step.value;
  }
}

export async function runTimeSliced<Result>(coroutine: Coroutine<Result>): Promise<Result> {
  const slice = new TimeSlice();
  for (;;) {
    const step = coroutine.next();
    if (step.done) return step.value;
    if (slice.isOver) await slice.next();
  }
}

/** `Array.map` as a coroutine. `convert` gives an item's result, or a coroutine that returns it. */
export function* mapYielding<Item, Result>(
  items: readonly Item[],
  convert: (item: Item, index: number) => Result | Coroutine<Result>,
): Coroutine<Result[]> {
  const results: Result[] = [];
  for (let index = 0; index < items.length; index++) {
    const result = convert(items[index], index);
    results.push(isCoroutine(result) ? yield* result : result);
    if (index % ITEMS_PER_YIELD === 0) yield;
  }
  return results;
}

export function isCoroutine<Result>(value: Result | Coroutine<Result>): value is Coroutine<Result> {
  return (value as Partial<Record<symbol, string>> | null | undefined)?.[Symbol.toStringTag] === 'Generator';
}
