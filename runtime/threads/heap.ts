import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** Garbage is left to V8 until the process has this share of its limit. */
const TIGHT_SHARE = 0.65;
/** Beyond this share, memory comes before speed. */
const NEAR_SHARE = 0.85;
/** Short of that, a thread works for this many times as long as it collected before it collects again. */
const WORK_PER_COLLECTION = 20;
/** Less garbage than this share is not worth a collection. */
const GARBAGE_SHARE = 1 / 48;

let isMarginNarrow = false;

/**
 * Weir's data lies in buffers, beside heaps of a few megabytes. V8 counts new buffers against a heap's limit, but not
 * when it works out how far to raise that limit, so it would run a full collection after every few batches and then
 * compile the hot code again. This gives every thread the widest margin that V8 itself ever chooses.
 *
 * V8 reads this flag anew after each collection, which makes it one of the few that are safe to set once it runs.
 */
export function widenHeapMargin(): void {
  setFlagsFromString('--heap-growing-percent=300');
}

/** A heap that holds a large reply would grow to four times that. So the margin is narrow while the process is near its limit. */
export function fitHeapMargin(limit: number): void {
  const isNear = process.memoryUsage.rss() > NEAR_SHARE * limit;
  if (isNear === isMarginNarrow) return;
  isMarginNarrow = isNear;
  if (isNear) setFlagsFromString('--heap-growing-percent=50');
  else widenHeapMargin();
}

/**
 * Collects one thread's garbage when the process nears its limit. V8 knows of neither that limit nor the other threads,
 * and a thread that has fallen idle would keep what its last call left for minutes.
 */
export class GarbageCollector {
  readonly #limit: number;
  #collect: (() => void) | undefined;
  /** The least that the thread has held beside its cache since the last collection. */
  #floor = Infinity;
  #workAtFloor = 0;
  #restUntil = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** Cheap unless it collects. `workBytes` is for work under way: what that falls by has become garbage. */
  collectIfTight(cachedBytes: number, workBytes: number): void {
    const held = heldBytes() - cachedBytes;
    this.#floor = Math.min(this.#floor, held);
    const garbage = held - this.#floor + Math.max(0, this.#workAtFloor - workBytes);
    if (garbage < GARBAGE_SHARE * this.#limit) return;
    const start = performance.now();
    if (process.memoryUsage.rss() < (start < this.#restUntil ? NEAR_SHARE : TIGHT_SHARE) * this.#limit) return;
    this.#collect ??= exposeCollection();
    this.#collect();
    this.#restUntil = start + WORK_PER_COLLECTION * (performance.now() - start);
    this.#floor = heldBytes() - cachedBytes;
    this.#workAtFloor = workBytes;
  }
}

function heldBytes(): number {
  const { used_heap_size: heap, external_memory: buffers } = getHeapStatistics();
  return heap + buffers;
}

function exposeCollection(): () => void {
  setFlagsFromString('--expose-gc');
  return runInNewContext('gc');
}
