export const LONG_MIN = -(2n ** 63n);
export const LONG_MAX = 2n ** 63n - 1n;
export const UNSIGNED_LONG_MAX = 2n ** 64n - 1n;

/** An integer as a number where that is exact, so that equal integers are always `===`. */
export function narrowInteger(value: bigint): number | bigint {
  const rounded = Number(value);
  return Number.isSafeInteger(rounded) ? rounded : value;
}

export function fitsLong(value: number | bigint): boolean {
  return typeof value === 'number' ? Number.isSafeInteger(value) : value >= LONG_MIN && value <= LONG_MAX;
}

/** A `long` column holds Elasticsearch's `unsigned_long` too. */
export function fitsLongColumn(value: number | bigint): boolean {
  return typeof value === 'number' ? Number.isSafeInteger(value) : value >= LONG_MIN && value <= UNSIGNED_LONG_MAX;
}
