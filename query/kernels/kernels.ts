import type { Codes } from '../../storage/columns/index.ts';
import { instantiateWasm } from '../../values/dist-files.ts';

type Limit = 'BLOCK_ROWS' | 'MAX_CELLS' | 'MAX_VERDICTS' | 'MAX_SUMS' | 'COPIES';
type Area = 'VALUES' | 'NARROW' | 'MASK' | 'OTHER_MASK' | 'VERDICTS' | 'DOUBLES';

/** What `assembly/kernels.ts` exports. */
interface Exports extends Record<Limit | Area, { value: number }> {
  memory: { buffer: ArrayBuffer };
  widen(rows: number, width: number): void;
  markBetween8(rows: number, least: number, greatest: number): void;
  markBetween16(rows: number, least: number, greatest: number): void;
  markBetween32(rows: number, least: number, greatest: number): void;
  markByVerdict(rows: number): void;
  unite(): void;
  intersect(): void;
  invert(): void;
  listMarked(rows: number, firstRow: number): number;
  countMarked(rows: number): number;
  clearTotals(cells: number, sums: number): void;
  startRowCells(rows: number, copies: number): void;
  appendKey(rows: number, radix: number): void;
  leaveOutUnmarked(rows: number): void;
  copyCellsToValues(rows: number): void;
  countRows(rows: number): void;
  addValues(rows: number, sum: number): void;
  totalsToDoubles(cells: number, copies: number, sums: number): void;
}

const kernels = instantiateWasm<Exports>('kernels');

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
const DOUBLES = new Float64Array(buffer, kernels.DOUBLES.value, MAX_CELLS * (1 + MAX_SUMS));
const NARROW_8 = new Uint8Array(buffer, kernels.NARROW.value, BLOCK_ROWS);
const NARROW_16 = new Uint16Array(buffer, kernels.NARROW.value, BLOCK_ROWS);

const COPIES = kernels.COPIES.value;
/** Up to this many cells, all `COPIES` of their totals fit in the L1 cache. */
const FEW_CELLS = 512;
/** Where at most one row in so many is marked, picking those out beats passing over all. */
const SPARSE = 16;
const picked = new Uint32Array(BLOCK_ROWS / SPARSE);
let loadedVerdicts: Uint8Array | undefined;

/** A byte of 1 or 0 for each row of a block. The caller may change it; the next call overwrites it. */
export type Mask = (start: number, end: number) => Uint8Array;

/**
 * A code below `radix` for each row. Several keys' codes are the digits of a mixed-radix number, the row's cell. Hashes
 * may exceed `radix`, and their cells wrap around at `MAX_CELLS`.
 */
export interface KeyCodes {
  codes: Codes;
  radix: number;
}

/** Marks the rows whose value is from `least` to `greatest`, which are integers in that order. */
export function maskBetween(values: Codes, least: number, greatest: number): Mask {
  const bits = (8 * values.BYTES_PER_ELEMENT) as 8 | 16 | 32;
  const mark = kernels[`markBetween${bits}`];
  return masking((start, end) => {
    if (least >= 2 ** bits) MASK.fill(0);
    else mark(copyIn(values, start, end), least, Math.min(greatest, 2 ** bits - 1));
  });
}

/** Marks the rows whose cell has a 1 in the lookup table `verdicts`, which must not change afterwards. */
export function maskByVerdict(keys: readonly KeyCodes[], verdicts: Uint8Array): Mask {
  return masking((start, end) => {
    if (keys.length === 1) {
      loadValues(keys[0].codes, start, end);
    } else {
      kernels.startRowCells(end - start, 1);
      for (const { codes, radix } of keys) kernels.appendKey(loadValues(codes, start, end), radix);
      kernels.copyCellsToValues(end - start);
    }
    if (loadedVerdicts !== verdicts) VERDICTS.set(verdicts);
    loadedVerdicts = verdicts;
    kernels.markByVerdict(end - start);
  });
}

/** Copies values in at their own width, since a converting `set` is slow. Like the next two, it returns their count. */
function copyIn(values: Codes, start: number, end: number): number {
  const width = values.BYTES_PER_ELEMENT;
  (width === 1 ? NARROW_8 : width === 2 ? NARROW_16 : VALUES).set(values.subarray(start, end));
  return end - start;
}

function loadValues(values: Codes, start: number, end: number): number {
  copyIn(values, start, end);
  if (values.BYTES_PER_ELEMENT < 4) kernels.widen(end - start, values.BYTES_PER_ELEMENT);
  return end - start;
}

function loadPicked(values: Codes, count: number): number {
  for (let at = 0; at < count; at++) VALUES[at] = values[picked[at]];
  return count;
}

function masking(mark: (start: number, end: number) => void): Mask {
  const mask = new Uint8Array(BLOCK_ROWS);
  return (start, end) => {
    mark(start, end);
    mask.set(MASK);
    return mask;
  };
}

/** OR, AND and NOT. Each changes its first mask, and returns it. */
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

interface CellSumsInput {
  rows: number;
  mask: Mask | null;
  keys: readonly KeyCodes[];
  cells: number;
  /** The columns to add up, at most `MAX_SUMS`. With at most 2^21 rows, no sum can pass 2^53. */
  summed: readonly Codes[];
}

/**
 * Returns an array of each cell's count of marked rows, and then one of its sums for each summed column. The next call
 * overwrites them.
 */
export function sumByCell(input: CellSumsInput): Float64Array[] {
  const { rows, cells, keys, summed } = input;
  if (keys.length + summed.length === 0) return [Float64Array.of(countMarked(input))];
  const copies = cells <= FEW_CELLS ? COPIES : 1;
  kernels.clearTotals(copies * cells, summed.length);
  for (let start = 0; start < rows; start += BLOCK_ROWS)
    sumBlock(input, copies, start, Math.min(start + BLOCK_ROWS, rows));
  kernels.totalsToDoubles(cells, copies, summed.length);
  return Array.from({ length: 1 + summed.length }, (_, total) =>
    DOUBLES.subarray(total * MAX_CELLS).subarray(0, cells),
  );
}

function countMarked({ rows, mask }: CellSumsInput): number {
  if (!mask) return rows;
  let count = 0;
  for (let start = 0; start < rows; start += BLOCK_ROWS)
    count += loadMask(mask, start, Math.min(start + BLOCK_ROWS, rows));
  return count;
}

/** Returns how many rows it marks. */
function loadMask(mask: Mask, start: number, end: number): number {
  MASK.set(mask(start, end));
  return kernels.countMarked(end - start);
}

function sumBlock({ mask, keys, summed }: CellSumsInput, copies: number, start: number, end: number): void {
  // The mask comes first, because making it uses the same areas.
  const marked = mask ? loadMask(mask, start, end) : end - start;
  if (marked === 0) return;
  const picks = mask !== null && marked <= picked.length;
  if (picks) picked.set(VALUES.subarray(0, kernels.listMarked(end - start, start)));
  const rows = picks ? marked : end - start;
  const load = (values: Codes) => (picks ? loadPicked(values, marked) : loadValues(values, start, end));

  kernels.startRowCells(rows, copies);
  for (const { codes, radix } of keys) kernels.appendKey(load(codes), radix);
  if (marked < rows) kernels.leaveOutUnmarked(rows);
  if (summed.length === 0) kernels.countRows(rows);
  for (let sum = 0; sum < summed.length; sum++) kernels.addValues(load(summed[sum]), sum);
}
