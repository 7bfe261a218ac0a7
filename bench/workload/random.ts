/** Scrambles 32 bits. */
export function hash(value: number): number {
  let bits = Math.imul(value ^ (value >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** A number in [0, 1) that depends only on `value`. */
export function hashToFraction(value: number): number {
  return hash(value) / 2 ** 32;
}

/** Turns an evenly spread fraction into a rank below `count`, each with a chance near 1 / rank. */
export function zipfRank(fraction: number, count: number): number {
  return Math.floor((count + 1) ** fraction) - 1;
}

/** The same draws for the same seed. */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed >>> 0;
  }

  fraction(): number {
    this.#state = (this.#state + 0x9e3779b9) >>> 0;
    return hashToFraction(this.#state);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  rank(count: number): number {
    return zipfRank(this.fraction(), count);
  }

  /** Favours the first choices. */
  pick<T>(choices: readonly T[]): T {
    return choices[this.rank(choices.length)];
  }
}
