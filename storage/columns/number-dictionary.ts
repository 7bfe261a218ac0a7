import { narrowInteger } from '../../values/long.ts';
import { ensureCapacity, type Numbers } from './arrays.ts';
import { PairDictionary } from './pair-dictionary.ts';

const double = new Float64Array(1);
const halves = new Int32Array(double.buffer);
/** The upper half of a NaN, which no stored number has. It marks the pairs that stand for bigints. */
const WIDE = 0x7ff80000;

/** Numbers distinct numbers in the order in which they are first seen. */
export class NumberDictionary {
  readonly #pairs = new PairDictionary();
  readonly #wideCodes = new Map<bigint, number>();
  #numbers = new Float64Array(16);

  get size(): number {
    return this.#pairs.size;
  }

  get bytes(): number {
    return this.#pairs.bytes + this.#numbers.byteLength;
  }

  codeOf(value: number): number {
    // Adding zero turns -0 into 0.
    double[0] = value + 0;
    const code = this.#pairs.codeOf(halves[0], halves[1]);
    if (code >= this.#numbers.length) this.#numbers = ensureCapacity(this.#numbers, code + 1);
    this.#numbers[code] = value + 0;
    return code;
  }

  codeOfInteger(value: bigint): number {
    const narrow = narrowInteger(value);
    if (typeof narrow === 'number') return this.codeOf(narrow);
    const code = this.#wideCodes.get(value) ?? this.#pairs.codeOf(this.#wideCodes.size, WIDE);
    this.#wideCodes.set(value, code);
    return code;
  }

  values(): Float64Array | bigint[] {
    const numbers = ensureCapacity(this.#numbers, this.size).subarray(0, this.size);
    return withBigints(
      numbers,
      [...this.#wideCodes].map(([value, code]) => [code, value]),
    );
  }
}

/** Puts bigints in among integers. Without any, the numbers stay as they are. */
export function withBigints<T extends Numbers>(numbers: T, wide: [number, bigint][]): T | bigint[] {
  if (wide.length === 0) return numbers;
  const integers = Array.from(numbers, BigInt);
  for (const [index, value] of wide) integers[index] = value;
  return integers;
}
