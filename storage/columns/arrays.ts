export type Codes = Uint8Array | Uint16Array | Uint32Array;

/** Exactly four kinds: V8 keeps a loop fast for up to four array types, and slows it tenfold at the fifth. */
export type Numbers = Codes | Float64Array;

export const UINT32_MAX = 0xffff_ffff;

/** From this length on, `set` copies bytes faster than a loop, although it needs a view of them. */
export const LONG_VALUE_BYTES = 128;

/** The narrowest array that holds integers from 0 to `max`. */
export function allocateCodes(max: number, length: number): Codes {
  if (max <= 0xff) return new Uint8Array(length);
  return max <= 0xffff ? new Uint16Array(length) : new Uint32Array(length);
}

export function allocateLike<T extends Numbers | Int32Array>(model: T, length: number): T {
  return new (model.constructor as new (length: number) => T)(length);
}

/** Returns the array if it is long enough, otherwise a larger copy whose new elements are `blank`. */
export function ensureCapacity<T extends Numbers | Int32Array>(array: T, length: number, blank = 0): T {
  if (length <= array.length) return array;
  const grown = allocateLike(array, Math.max(length, 2 * array.length));
  grown.set(array);
  if (blank !== 0) grown.fill(blank, array.length);
  return grown;
}

export function gather<T extends Numbers>(source: T, indexes: Codes): T {
  const gathered = allocateLike(source, indexes.length);
  for (let at = 0; at < indexes.length; at++) gathered[at] = source[indexes[at]];
  return gathered;
}

/** The numbers `first`, `first + step` and so on. */
export function sequence(length: number, first = 0, step = 1): Uint32Array {
  const numbers = new Uint32Array(length);
  for (let at = 0; at < length; at++) numbers[at] = first + at * step;
  return numbers;
}

/** The indexes that pass a test. A typed array's own `filter` is ten times slower. */
export function indexesWhere(length: number, test: (index: number) => unknown): Uint32Array {
  const indexes = new Uint32Array(length);
  let count = 0;
  for (let index = 0; index < length; index++) if (test(index)) indexes[count++] = index;
  return indexes.subarray(0, count);
}

export function indexesOf(flags: Uint8Array, wanted: number): Uint32Array {
  const indexes = new Uint32Array(flags.length);
  let count = 0;
  for (let at = 0; at < flags.length; at++) if (flags[at] === wanted) indexes[count++] = at;
  return indexes.slice(0, count);
}

export function extent(numbers: Numbers): { min: number; max: number } {
  let min = Infinity;
  let max = -Infinity;
  for (let at = 0; at < numbers.length; at++) {
    if (numbers[at] < min) min = numbers[at];
    if (numbers[at] > max) max = numbers[at];
  }
  return { min, max };
}

/** Returns a function that gives the indexes, ascending, at which `groups` holds a given group. */
export function partition(groups: Codes, groupCount: number): (group: number) => Uint32Array {
  const { starts, members } = sortedByGroup(groups, groupCount);
  return (group) => members.subarray(starts[group], starts[group + 1]);
}

/** A counting sort: `members` has the indexes ordered by group, and `starts` says where each group begins. */
export function sortedByGroup(groups: Codes, groupCount: number): { members: Uint32Array; starts: Uint32Array } {
  const starts = new Uint32Array(groupCount + 1);
  for (let at = 0; at < groups.length; at++) starts[groups[at] + 1]++;
  for (let group = 0; group < groupCount; group++) starts[group + 1] += starts[group];
  const members = new Uint32Array(groups.length);
  const next = starts.slice();
  for (let at = 0; at < groups.length; at++) members[next[groups[at]]++] = at;
  return { members, starts };
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
