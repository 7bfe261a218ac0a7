import { allocate, hashBytes, sameBytes } from './bytes';

/** Calls `MemberDecoder.decode` in JavaScript. */
declare function decodeToken(member: i32, start: usize, end: usize): f64;

@unmanaged
class CacheEntry {
  value: f64 = 0;
  hash: u32 = 0;
  /** The token's length and then its bytes; 0 while the entry is free. */
  token: usize = 0;
}

const ENTRY_BYTES = u32(offsetof<CacheEntry>());
const FIRST_CAPACITY = 64;
const TOKEN_BLOCK_BYTES = 4096;

/** The decoded value of each token that one member has had, in a hash table with open addressing. */
@unmanaged
export class TokenCache {
  member: i32 = 0;
  takesIntegers: bool = false;
  seed: u64 = 0;
  entries: usize = 0;
  capacity: u32 = 0;
  size: u32 = 0;
  /** Tokens are kept side by side, so that a member's common ones share cache lines. */
  blockAt: usize = 0;
  blockEnd: usize = 0;

  static create(member: i32, takesIntegers: bool, seed: u32): TokenCache {
    const created = changetype<TokenCache>(allocate(offsetof<TokenCache>()));
    created.member = member;
    created.takesIntegers = takesIntegers;
    created.seed = seed;
    created.resize(FIRST_CAPACITY);
    return created;
  }

  decode(start: usize, length: i32): f64 {
    const hash = hashBytes(start, length, this.seed);
    let entry = this.entryAt(hash);
    for (let probe = hash + 1; entry.token !== 0; entry = this.entryAt(probe++)) {
      if (entry.hash === hash && load<i32>(entry.token) === length && sameBytes(entry.token + 4, start, length)) {
        return entry.value;
      }
    }
    return this.remember(entry, hash, start, length);
  }

  private entryAt(index: u32): CacheEntry {
    return changetype<CacheEntry>(this.entries + (index & (this.capacity - 1)) * ENTRY_BYTES);
  }

  private remember(entry: CacheEntry, hash: u32, start: usize, length: i32): f64 {
    if (this.blockAt + 4 + length > this.blockEnd) {
      const size = max(TOKEN_BLOCK_BYTES, 4 + length);
      this.blockAt = allocate(size);
      this.blockEnd = this.blockAt + size;
    }
    const value = decodeToken(this.member, start, start + length);
    entry.value = value;
    entry.hash = hash;
    entry.token = this.blockAt;
    store<i32>(this.blockAt, length);
    memory.copy(this.blockAt + 4, start, length);
    this.blockAt += 4 + length;
    if (++this.size > this.capacity / 2) this.resize(this.capacity * 4);
    return value;
  }

  private resize(capacity: u32): void {
    const start = this.entries;
    const end = start + this.capacity * ENTRY_BYTES;
    this.entries = allocate(capacity * ENTRY_BYTES);
    this.capacity = capacity;
    for (let at = start; at < end; at += ENTRY_BYTES) {
      const old = changetype<CacheEntry>(at);
      if (old.token === 0) continue;
      let probe = old.hash;
      while (this.entryAt(probe).token !== 0) probe++;
      memory.copy(changetype<usize>(this.entryAt(probe)), at, ENTRY_BYTES);
    }
  }
}
