import { setFlagsFromString } from 'node:v8';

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
