/** Loads may reach this far past the bytes that they are after, so every block of memory is longer by as much. */
const OVERREAD = 32;

const PAGE_BITS = 16;
let heapTop: usize = __heap_base;

/** Zeroed memory that lasts until `freeAll`. */
export function allocate(size: usize): usize {
  const start = (heapTop + 15) & ~15;
  heapTop = start + size + OVERREAD;
  const missingPages = i32(heapTop >> PAGE_BITS) + 1 - memory.size();
  if (missingPages > 0 && memory.grow(max(missingPages, memory.size() / 2)) < 0) unreachable();
  memory.fill(start, 0, size);
  return start;
}

export function freeAll(): void {
  heapTop = __heap_base;
}

export function sameBytes(a: usize, b: usize, length: i32): bool {
  let at = 0;
  for (; at + 16 < length; at += 16) if (v128.any_true(v128.xor(v128.load(a + at), v128.load(b + at)))) return false;
  const differing = i8x16.bitmask(i8x16.ne(v128.load(a + at), v128.load(b + at)));
  return (differing & ((1 << (length - at)) - 1)) === 0;
}

/** The address of the next quote, or one at or past `limit` if there is none. */
export function findQuote(start: usize, limit: usize): usize {
  let at = start;
  for (; at < limit; at += 16) {
    const quotes = i8x16.bitmask(i8x16.eq(v128.load(at), i8x16.splat(0x22)));
    if (quotes !== 0) return at + ctz(quotes);
  }
  return at;
}

/** `length` must be at least 1. */
export function hashBytes(start: usize, length: i32, seed: u64): u32 {
  const multiplier: u64 = 0x9e3779b97f4a7c15;
  let hash = seed + length;
  let at = 0;
  for (; at + 8 < length; at += 8) hash = rotl((hash ^ load<u64>(start + at)) * multiplier, 29);
  hash = (hash ^ (load<u64>(start + at) << (64 - 8 * (length - at)))) * multiplier;
  return u32(((hash ^ (hash >> 32)) * multiplier) >> 32);
}

/** How many of the next 16 bytes are digits before one is not. */
export function countDigits(start: usize): i32 {
  const others = i8x16.gt_u(i8x16.sub(v128.load(start), i8x16.splat(0x30)), i8x16.splat(9));
  return ctz(i8x16.bitmask(others) | 0x10000);
}

/** The value of 1 to 8 digits, found by adding up neighbours three times instead of by a loop that mispredicts. */
export function readDigits(start: usize, count: i32): u64 {
  let digits = (load<u64>(start) << (64 - 8 * count)) & 0x0f0f0f0f0f0f0f0f;
  digits = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ff;
  digits = (digits * 100 + (digits >> 16)) & 0x0000ffff0000ffff;
  return (digits * 10000 + (digits >> 32)) & 0xffffffff;
}
