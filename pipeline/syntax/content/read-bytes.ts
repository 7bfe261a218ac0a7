/** Fills the start of `into` and returns how many bytes it wrote. 0 is the end, though a growing file may get more. */
export type ReadBytes = (into: Uint8Array) => Promise<number>;

export function readerOf(stream: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): ReadBytes {
  const parts = (async function* () {
    yield* stream;
  })();
  return readerOfParts(async () => (await parts.next()).value ?? null);
}

/** `nextPart` gives null at the end, and may be asked again after that. */
export function readerOfParts(nextPart: () => Promise<Uint8Array | null>): ReadBytes {
  let rest: Uint8Array = new Uint8Array(0);
  return async (into) => {
    while (rest.length === 0) {
      const part = await nextPart();
      if (!part) return 0;
      rest = part;
    }
    const count = Math.min(rest.length, into.length);
    into.set(rest.subarray(0, count));
    rest = rest.subarray(count);
    return count;
  };
}

/** Returns fewer than `length` bytes only at the end. */
export async function readUpTo(read: ReadBytes, length: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  for (let count = 1; count > 0 && filled < length; filled += count) count = await read(bytes.subarray(filled));
  return bytes.subarray(0, filled);
}

/** Whatever one read gives, in a buffer of its own; null at the end. */
export async function readPart(read: ReadBytes): Promise<Buffer | null> {
  const bytes = Buffer.allocUnsafe(1 << 18);
  const count = await read(bytes);
  return count === 0 ? null : bytes.subarray(0, count);
}

/** Puts bytes back in front of a reader. */
export function withHead(head: Uint8Array, read: ReadBytes): ReadBytes {
  const readHead = readerOf([head]);
  return async (into) => (await readHead(into)) || read(into);
}
