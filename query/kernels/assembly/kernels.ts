// The innermost loops of a scan, in AssemblyScript, where they run several times as fast as in JavaScript. Each works on
// one block in the fixed areas below: copying a block in costs a tenth of a nanosecond a row, so columns can stay outside.

export const BLOCK_ROWS = 8192;
export const MAX_CELLS = 65536;
export const MAX_VERDICTS = 262144;
export const MAX_SUMS = 4;
/** Where cells are few, neighbouring rows add to different copies of them, so that none waits for the one before. */
export const COPIES = 4;

/** A 32-bit value for each row. */
export const VALUES = memory.data(4 * BLOCK_ROWS, 16);
/** Values of one or two bytes, as a column has them. */
export const NARROW = memory.data(2 * BLOCK_ROWS, 16);
/** A byte of 1 or 0 for each row. */
export const MASK = memory.data(BLOCK_ROWS, 16);
export const OTHER_MASK = memory.data(BLOCK_ROWS, 16);
/** A byte of 1 or 0 for each code. */
export const VERDICTS = memory.data(MAX_VERDICTS, 16);
/** The cell that each row adds to. */
const ROW_CELLS = memory.data(4 * BLOCK_ROWS, 16);
/** For each sum, each cell's count and total as 64-bit integers. The last few cells take rows that are masked out. */
const TOTALS = memory.data(16 * (MAX_CELLS + COPIES) * MAX_SUMS, 16);
/** The counts and then each sum's totals, as doubles. */
export const DOUBLES = memory.data(8 * MAX_CELLS * (1 + MAX_SUMS), 16);

/** Widens 8-bit or 16-bit values from `NARROW` into `VALUES`. */
export function widen(rows: i32, width: i32): void {
  if (width === 1) {
    for (let row = 0; row < rows; row += 8) widenEight(row, v128.load8x8_u(NARROW + row));
  } else {
    for (let row = 0; row < rows; row += 8) widenEight(row, v128.load(NARROW + 2 * row));
  }
}

function widenEight(row: i32, values: v128): void {
  v128.store(VALUES + 4 * row, i32x4.extend_low_i16x8_u(values));
  v128.store(VALUES + 4 * row, i32x4.extend_high_i16x8_u(values), 16);
}

export function markBetween8(rows: i32, least: u8, greatest: u8): void {
  const from = i8x16.splat(least);
  const span = i8x16.splat(greatest - least);
  for (let row = 0; row < rows; row += 16)
    v128.store(MASK + row, i8x16.neg(i8x16.le_u(i8x16.sub(v128.load(NARROW + row), from), span)));
}

export function markBetween16(rows: i32, least: u16, greatest: u16): void {
  const from = i16x8.splat(least);
  const span = i16x8.splat(greatest - least);
  for (let row = 0; row < rows; row += 16) {
    const low = i16x8.le_u(i16x8.sub(v128.load(NARROW + 2 * row), from), span);
    const high = i16x8.le_u(i16x8.sub(v128.load(NARROW + 2 * row, 16), from), span);
    v128.store(MASK + row, i8x16.neg(i8x16.narrow_i16x8_s(low, high)));
  }
}

export function markBetween32(rows: i32, least: u32, greatest: u32): void {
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
  for (let row = 0; row < rows; row += 4) {
    const at = VALUES + 4 * row;
    store<u32>(
      MASK + row,
      verdictAt(at) | (verdictAt(at + 4) << 8) | (verdictAt(at + 8) << 16) | (verdictAt(at + 12) << 24),
    );
  }
}

/** The code is masked because `VALUES` may hold anything past the last row. */
function verdictAt(at: usize): u32 {
  return load<u8>(VERDICTS + (load<u32>(at) & (MAX_VERDICTS - 1)));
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
    for (let marks = marksAt(start, rows); marks !== 0; marks &= marks - 1)
      store<u32>(VALUES + 4 * count++, firstRow + start + ctz(marks));
  }
  return count;
}

export function countMarked(rows: i32): i32 {
  let count = 0;
  for (let start = 0; start < rows; start += 16) count += popcnt(marksAt(start, rows));
  return count;
}

function marksAt(start: i32, rows: i32): i32 {
  return i8x16.bitmask(i8x16.neg(v128.load(MASK + start))) & ((1 << min(rows - start, 16)) - 1);
}

export function clearTotals(cells: i32, sums: i32): void {
  for (let sum = 0; sum < max(sums, 1); sum++) memory.fill(totalsOf(sum), 0, 16 * cells);
}

/** Starts each row's cell with the number of the copy that it adds to. */
export function startRowCells(rows: i32, copies: i32): void {
  const first = copies === 1 ? i32x4.splat(0) : i32x4(0, 1, 2, 3);
  for (let at = 0; at < 4 * rows; at += 16) v128.store(ROW_CELLS + at, first);
}

/** Makes `VALUES` one more digit of each row's cell. Cells wrap around at `MAX_CELLS`. */
export function appendKey(rows: i32, radix: i32): void {
  for (let at = 0; at < 4 * rows; at += 16) {
    const cells = i32x4.add(i32x4.mul(v128.load(ROW_CELLS + at), i32x4.splat(radix)), v128.load(VALUES + at));
    v128.store(ROW_CELLS + at, v128.and(cells, i32x4.splat(MAX_CELLS - 1)));
  }
}

export function leaveOutUnmarked(rows: i32): void {
  const spare = i32x4.add(i32x4.splat(MAX_CELLS), i32x4(0, 1, 2, 3));
  for (let row = 0; row < rows; row += 4) {
    const marks = i32x4.neg(i32x4.extend_low_i16x8_u(i16x8.extend_low_i8x16_u(v128.load32_zero(MASK + row))));
    v128.store(ROW_CELLS + 4 * row, v128.bitselect(v128.load(ROW_CELLS + 4 * row), spare, marks));
  }
}

export function copyCellsToValues(rows: i32): void {
  memory.copy(VALUES, ROW_CELLS, 4 * rows);
}

export function countRows(rows: i32): void {
  let at: usize = 0;
  for (const end = <usize>4 * (rows & ~3); at < end; at += 16) {
    countRow(at);
    countRow(at + 4);
    countRow(at + 8);
    countRow(at + 12);
  }
  for (; at < <usize>4 * rows; at += 4) countRow(at);
}

function countRow(at: usize): void {
  const cell = 16 * load<u32>(at, ROW_CELLS);
  store<u64>(cell, load<u64>(cell, TOTALS) + 1, TOTALS);
}

/** Adds `VALUES` to each row's cell, and counts the rows too. */
export function addValues(rows: i32, sum: i32): void {
  const totals = totalsOf(sum);
  let at: usize = 0;
  for (const end = <usize>4 * (rows & ~3); at < end; at += 16) {
    const values = v128.load(at, VALUES);
    const ones = i32x4(1, 0, 0, 0);
    addPair(totals, at, v128.shuffle<u32>(ones, values, 0, 1, 4, 1));
    addPair(totals, at + 4, v128.shuffle<u32>(ones, values, 0, 1, 5, 1));
    addPair(totals, at + 8, v128.shuffle<u32>(ones, values, 0, 1, 6, 1));
    addPair(totals, at + 12, v128.shuffle<u32>(ones, values, 0, 1, 7, 1));
  }
  for (; at < <usize>4 * rows; at += 4)
    addPair(totals, at, i64x2.replace_lane(i64x2.splat(1), 1, load<u32>(at, VALUES)));
}

function addPair(totals: usize, at: usize, pair: v128): void {
  const cell = totals + 16 * load<u32>(at, ROW_CELLS);
  v128.store(cell, i64x2.add(v128.load(cell), pair));
}

export function totalsToDoubles(cells: i32, copies: i32, sums: i32): void {
  for (let total = 0; total <= sums; total++) {
    const from = total === 0 ? TOTALS : totalsOf(total - 1) + 8;
    for (let cell = 0; cell < cells; cell++) {
      let value = load<i64>(from + 16 * cell);
      for (let copy = 1; copy < copies; copy++) value += load<i64>(from + 16 * (copy * cells + cell));
      store<f64>(DOUBLES + 8 * (MAX_CELLS * total + cell), f64(value));
    }
  }
}

function totalsOf(sum: i32): usize {
  return TOTALS + 16 * (MAX_CELLS + COPIES) * sum;
}
