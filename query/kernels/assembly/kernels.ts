// The innermost loops of a scan, in AssemblyScript, where they run several times as fast as in JavaScript. Each works on
// one block in the fixed areas below: copying a block in costs a tenth of a nanosecond a row, so columns can stay outside.

export const BLOCK_ROWS = 8192;
export const MAX_CELLS = 65536;
export const MAX_VERDICTS = 262144;
export const MAX_SUMS = 4;

/** A 32-bit value for each row. */
export const VALUES = memory.data(4 * BLOCK_ROWS, 16);
/** A byte of 1 or 0 for each row. */
export const MASK = memory.data(BLOCK_ROWS, 16);
export const OTHER_MASK = memory.data(BLOCK_ROWS, 16);
/** A byte of 1 or 0 for each code. */
export const VERDICTS = memory.data(MAX_VERDICTS, 16);
/** The cell that each row adds to. */
const ROW_CELLS = memory.data(4 * BLOCK_ROWS, 16);
/** The cells' counts, and then each of their sums, as 64-bit integers. The last cell takes rows that are masked out. */
const TOTALS = memory.data(8 * (MAX_CELLS + 1) * (MAX_SUMS + 1), 16);
/** One of the totals, as doubles. */
export const DOUBLES = memory.data(8 * MAX_CELLS, 16);

export function markBetween(rows: i32, least: u32, greatest: u32): void {
  const from = i32x4.splat(least);
  const span = i32x4.splat(greatest - least);
  for (let row = 0; row < rows; row += 16) {
    const at = VALUES + 4 * row;
    const low = i16x8.narrow_i32x4_s(isBetween(at, from, span), isBetween(at + 16, from, span));
    const high = i16x8.narrow_i32x4_s(isBetween(at + 32, from, span), isBetween(at + 48, from, span));
    v128.store(MASK + row, i8x16.neg(i8x16.narrow_i16x8_s(low, high)));
  }
}

function isBetween(at: usize, from: v128, span: v128): v128 {
  return i32x4.le_u(i32x4.sub(v128.load(at), from), span);
}

export function markByVerdict(rows: i32): void {
  for (let row = 0; row < rows; row++) store<u8>(MASK + row, load<u8>(VERDICTS + load<u32>(VALUES + 4 * row)));
}

export function unite(): void {
  for (let at = 0; at < BLOCK_ROWS; at += 16)
    v128.store(MASK + at, v128.or(v128.load(MASK + at), v128.load(OTHER_MASK + at)));
}

export function intersect(): void {
  for (let at = 0; at < BLOCK_ROWS; at += 16)
    v128.store(MASK + at, v128.and(v128.load(MASK + at), v128.load(OTHER_MASK + at)));
}

export function invert(): void {
  for (let at = 0; at < BLOCK_ROWS; at += 16) v128.store(MASK + at, v128.xor(v128.load(MASK + at), i8x16.splat(1)));
}

/** Writes the numbers of the marked rows to `VALUES`, and returns how many there are. */
export function listMarked(rows: i32, firstRow: i32): i32 {
  let count = 0;
  for (let start = 0; start < rows; start += 16) {
    let marks = i8x16.bitmask(i8x16.neg(v128.load(MASK + start))) & ((1 << min(rows - start, 16)) - 1);
    for (; marks !== 0; marks &= marks - 1) store<u32>(VALUES + 4 * count++, firstRow + start + ctz(marks));
  }
  return count;
}

export function clearTotals(cells: i32, sums: i32): void {
  for (let total = 0; total <= sums; total++) memory.fill(totalAt(total), 0, 8 * cells);
}

export function clearRowCells(): void {
  memory.fill(ROW_CELLS, 0, 4 * BLOCK_ROWS);
}

/** Makes `VALUES` one more digit of each row's cell. Cells wrap around at `MAX_CELLS`. */
export function appendKey(rows: i32, radix: i32): void {
  for (let at = 0; at < 4 * rows; at += 16) {
    const cells = i32x4.add(i32x4.mul(v128.load(ROW_CELLS + at), i32x4.splat(radix)), v128.load(VALUES + at));
    v128.store(ROW_CELLS + at, v128.and(cells, i32x4.splat(MAX_CELLS - 1)));
  }
}

export function leaveOutUnmarked(rows: i32): void {
  for (let row = 0; row < rows; row += 4) {
    const marks = i32x4.neg(i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(v128.load32_zero(MASK + row))));
    v128.store(ROW_CELLS + 4 * row, v128.bitselect(v128.load(ROW_CELLS + 4 * row), i32x4.splat(MAX_CELLS), marks));
  }
}

export function copyCellsToValues(rows: i32): void {
  memory.copy(VALUES, ROW_CELLS, 4 * rows);
}

export function countRows(rows: i32): void {
  for (let row = 0; row < rows; row++) add(TOTALS, row, 1);
}

export function addValues(rows: i32, sum: i32): void {
  const total = totalAt(1 + sum);
  for (let row = 0; row < rows; row++) add(total, row, load<u32>(VALUES + 4 * row));
}

function add(total: usize, row: i32, value: u64): void {
  const at = total + 8 * load<u32>(ROW_CELLS + 4 * row);
  store<u64>(at, load<u64>(at) + value);
}

/** Total 0 is the count. */
export function totalsToDoubles(cells: i32, total: i32): void {
  const from = totalAt(total);
  for (let at = 0; at < 8 * cells; at += 8) store<f64>(DOUBLES + at, f64(load<i64>(from + at)));
}

function totalAt(total: i32): usize {
  return TOTALS + 8 * (MAX_CELLS + 1) * total;
}
