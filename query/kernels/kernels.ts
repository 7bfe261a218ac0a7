import type { Codes } from '../../storage/columns/arrays.ts';
import { instantiate } from '../../storage/wasm.ts';

type Constant =
  'BLOCK_ROWS' | 'MAX_CELLS' | 'MAX_VERDICTS' | 'MAX_SUMS' | 'VALUES' | 'MASK' | 'OTHER_MASK' | 'VERDICTS' | 'DOUBLES';

/** What `assembly/kernels.ts` exports. */
interface Exports extends Record<Constant, { value: number }> {
  memory: { buffer: ArrayBuffer };
  markBetween(rows: number, least: number, greatest: number): void;
  markByVerdict(rows: number): void;
  unite(): void;
  intersect(): void;
  invert(): void;
  listMarked(rows: number, firstRow: number): number;
  clearTotals(cells: number, sums: number): void;
  clearRowCells(): void;
  appendKey(rows: number, radix: number): void;
  leaveOutUnmarked(rows: number): void;
  copyCellsToValues(rows: number): void;
  countRows(rows: number): void;
  addValues(rows: number, sum: number): void;
  totalsToDoubles(cells: number, total: number): void;
}

const kernels = instantiate<Exports>('kernels');

/** Rows are scanned in blocks of this many, so that what one step writes is still in the cache for the next. */
export const BLOCK_ROWS = kernels.BLOCK_ROWS.value;
export const MAX_CELLS = kernels.MAX_CELLS.value;
export const MAX_VERDICTS = kernels.MAX_VERDICTS.value;
export const MAX_SUMS = kernels.MAX_SUMS.value;

const { buffer } = kernels.memory;
const VALUES = new Uint32Array(buffer, kernels.VALUES.value, BLOCK_ROWS);
const MASK = new Uint8Array(buffer, kernels.MASK.value, BLOCK_ROWS);
const OTHER_MASK = new Uint8Array(buffer, kernels.OTHER_MASK.value, BLOCK_ROWS);
const VERDICTS = new Uint8Array(buffer, kernels.VERDICTS.value, MAX_VERDICTS);
const DOUBLES = new Float64Array(buffer, kernels.DOUBLES.value, MAX_CELLS);

/** A byte of 1 or 0 for each row of a block. The caller may change it; the next call overwrites it. */
export type Mask = (start: number, end: number) => Uint8Array;

/** One part of a row's cell: its value in `codes`, which is below `radix` unless cells may wrap around. */
export interface Digit {
  codes: Codes;
  radix: number;
}

/** Takes integers, with `least` at most `greatest`. */
export function maskBetween(values: Codes, least: number, greatest: number): Mask {
  return masking((start, end) => {
    VALUES.set(values.subarray(start, end));
    kernels.markBetween(end - start, least, greatest);
  });
}

/** Marks the rows whose cells have a verdict of 1. */
export function maskByVerdict(digits: readonly Digit[], verdicts: Uint8Array): Mask {
  return masking((start, end) => {
    if (digits.length === 1) {
      VALUES.set(digits[0].codes.subarray(start, end));
    } else {
      findCells(digits, start, end);
      kernels.copyCellsToValues(end - start);
    }
    VERDICTS.set(verdicts);
    kernels.markByVerdict(end - start);
  });
}

function masking(mark: (start: number, end: number) => void): Mask {
  const mask = new Uint8Array(BLOCK_ROWS);
  return (start, end) => {
    mark(start, end);
    mask.set(MASK);
    return mask;
  };
}

/** These three change their first mask, and return it. */
export const unite = inPlace(kernels.unite);
export const intersect = inPlace(kernels.intersect);
export const invert = inPlace(kernels.invert);

function inPlace(kernel: () => void) {
  return (mask: Uint8Array, other?: Uint8Array): Uint8Array => {
    MASK.set(mask);
    if (other) OTHER_MASK.set(other);
    kernel();
    mask.set(MASK);
    return mask;
  };
}

/** Writes the numbers of the marked rows to `rows`, and returns how many there are. */
export function listMarked(mask: Uint8Array, start: number, end: number, rows: Uint32Array): number {
  MASK.set(mask);
  const count = kernels.listMarked(end - start, start);
  rows.set(VALUES.subarray(0, count));
  return count;
}

export interface Tally {
  rows: number;
  mask: Mask | null;
  digits: readonly Digit[];
  cells: number;
  /** At most `MAX_SUMS`. With fewer than two million rows, no sum of them can pass 2^53. */
  summed: readonly Codes[];
}

/** For each cell, how many of the marked rows fall in it, and then what each summed column adds up to there. */
export function tallyCells({ rows, mask, digits, cells, summed }: Tally): Float64Array[] {
  kernels.clearTotals(cells, summed.length);
  for (let start = 0; start < rows; start += BLOCK_ROWS) {
    const end = Math.min(start + BLOCK_ROWS, rows);
    // The mask comes first, because making it uses the same areas.
    if (mask) MASK.set(mask(start, end));
    findCells(digits, start, end);
    if (mask) kernels.leaveOutUnmarked(end - start);
    kernels.countRows(end - start);
    summed.forEach((values, sum) => {
      VALUES.set(values.subarray(start, end));
      kernels.addValues(end - start, sum);
    });
  }
  return Array.from({ length: 1 + summed.length }, (_, total) => {
    kernels.totalsToDoubles(cells, total);
    return DOUBLES.slice(0, cells);
  });
}

function findCells(digits: readonly Digit[], start: number, end: number): void {
  kernels.clearRowCells();
  for (const { codes, radix } of digits) {
    VALUES.set(codes.subarray(start, end));
    kernels.appendKey(end - start, radix);
  }
}
