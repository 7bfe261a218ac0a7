import { isError, WeirError } from '../../values/errors.ts';

/** A few thousand ids can name gigabytes of records, so a look-up stops once their sources come to this. */
export const MAX_FOUND_BYTES = 32_000_000;

export function sourcesTooLarge(): WeirError {
  return new WeirError(
    'sources_too_large',
    `the records take more than ${MAX_FOUND_BYTES} bytes; ask for fewer at once`,
  );
}

/** True if the work can be done in halves instead. */
export function isSourcesTooLarge(error: unknown): boolean {
  return isError(error, 'sources_too_large');
}

export function halves<Item>(items: Item[]): [Item[], Item[]] {
  const middle = items.length >>> 1;
  return [items.slice(0, middle), items.slice(middle)];
}
