import { crc32 } from 'node:zlib';
import {
  type ByteStrings,
  bytesAt,
  type Codes,
  type Column,
  columnsNamed,
  denseNumbers,
  ensureCapacity,
  firstSlot,
  isByteStrings,
  isCodes,
  readField,
  scalarBytes,
  type Table,
  UINT32_MAX,
} from '../../storage/columns/index.ts';
import { ID_FIELD, SEQ_NO } from '../../storage/schema/index.ts';
import { checkBudget } from '../budget.ts';
import {
  BLOCK_ROWS,
  intersect,
  invert,
  type KeyCodes,
  MAX_VERDICTS,
  type Mask,
  maskBetween,
  maskByVerdict,
  unite,
} from '../kernels/kernels.ts';
import { NestedLevel } from '../nested/level.ts';
import type { Filter, ValueFilter } from '../plan.ts';
import type { ScannedTable } from '../scan.ts';
import { keyHashes } from '../top-k/hash-buckets.ts';
import { groupAlternatives, groupNegations, type RangeIndex } from './range-index.ts';
import { findValue, rangesOf, type ValueTest, valueTest } from './value-test.ts';

/** A filter bound to one table. It is a boolean where the dictionaries alone give the answer for all rows. */
type Matcher = Mask | boolean;

/** Writes 1 or 0 to `passed`, from its start, for each slot from `start` up to `end`. */
type SlotTest = (start: number, end: number, passed: Uint8Array) => void;

export function bindFilter(filter: Filter, table: ScannedTable): Matcher {
  const bindAll = (filters: readonly Filter[]) => filters.map((each) => bindFilter(each, table));
  switch (filter.kind) {
    case 'all':
    case 'none':
      return filter.kind === 'all';
    case 'and': {
      const conditions = groupNegations(filter.filters);
      return atLeast(conditions.length, bindAll(conditions));
    }
    case 'or': {
      if (filter.atLeast !== 1) return atLeast(filter.atLeast, bindAll(filter.filters));
      const { indexes, others } = groupAlternatives(filter.filters);
      return atLeast(1, [...indexes.map((index) => bindRangeIndex(index, table)), ...bindAll(others)]);
    }
    case 'not':
      return negate(bindFilter(filter.filter, table));
    case 'exists':
      return atLeast(1, columnsNamed(table, filter.name).map(hasValue));
    case 'hash_buckets':
      return maskByVerdict(keyHashes(table, filter.fields) as KeyCodes[], filter.marked);
    case 'nested':
      return anyObject(NestedLevel.of(table).child(filter.path), filter.filter);
    case 'slice':
      if (filter.byId) return byId(table, (hash) => Math.floor(unitHash(hash, 0) * filter.count) === filter.index);
      return bySeqNo(table, (seqNo) => seqNo % filter.count === filter.index);
    case 'sample':
      return (filter.byId ? byId : bySeqNo)(table, (key) => unitHash(key, filter.seed) < filter.share);
    default:
      return bindValueFilter(filter, table);
  }
}

function bindValueFilter(filter: ValueFilter, table: ScannedTable): Matcher {
  const column = readField(table, filter.field);
  if (!column) return false;
  const { values, codes, rowOfSlot } = column;
  const ranges = !codes && !rowOfSlot && isCodes(values) && rangesOf(filter);
  if (ranges) return maskIntegers(values as Codes, ranges);
  const isOneValue = filter.kind === 'in' && filter.values.length === 1 && !filter.byWord;
  if (isOneValue && codes && !rowOfSlot && isByteStrings(values) && values.length > 1) {
    const found = findValue(values, scalarBytes(column.type, filter.values[0]));
    if (found.length <= 1) return found.length === 1 && maskBetween(codes, found[0], found[0]);
  }
  return bindValueTest(column, valueTest(filter), table);
}

function bindRangeIndex(index: RangeIndex, table: ScannedTable): Matcher {
  const column = readField(table, index.field);
  if (!column) return false;
  const cellOf = index.bind(column.values);
  const test: ValueTest = (_values, start, end, passed) => {
    for (let at = start; at < end; at++) passed[at - start] = +index.isInAny(cellOf(at));
  };
  return bindValueTest(column, test, table);
}

/** A dictionary is tested once for each of its values, and not for each row. */
function bindValueTest(column: Column, test: ValueTest, table: ScannedTable): Matcher {
  const { values, codes, rowOfSlot } = column;
  if (!codes) return anySlot(column, (start, end, passed) => test(values, start, end, passed, table.budget));
  const verdicts = new Uint8Array(values.length);
  for (let start = 0; start < values.length; start += BLOCK_ROWS) {
    if (table.budget) checkBudget(table.budget);
    test(values, start, Math.min(start + BLOCK_ROWS, values.length), verdicts.subarray(start), table.budget);
  }
  const search = Buffer.from(verdicts.buffer);
  const [first, last] = [search.indexOf(1), search.lastIndexOf(1)];
  if (first < 0) return false;
  if (!search.includes(0)) return hasValue(column);
  if (!rowOfSlot && !search.subarray(first, last).includes(0)) return maskBetween(codes, first, last);
  if (!rowOfSlot && verdicts.length <= MAX_VERDICTS) return maskByVerdict([{ codes, radix: 0 }], verdicts);
  return anySlot(column, (start, end, passed) => {
    for (let slot = start; slot < end; slot++) passed[slot - start] = verdicts[codes[slot]];
  });
}

/** Matches a column of small unsigned integers against a few inclusive ranges, in WebAssembly. */
function maskIntegers(values: Codes, ranges: [number, number][]): Matcher {
  const whole = ranges.map(([least, greatest]) => [
    Math.max(0, Math.ceil(least)),
    Math.min(UINT32_MAX, Math.floor(greatest)),
  ]);
  return atLeast(
    1,
    whole.flatMap(([least, greatest]) => (least <= greatest ? maskBetween(values, least, greatest) : [])),
  );
}

function anyObject({ table, starts, parentRows }: NestedLevel, filter: Filter): Matcher {
  const matcher = table.rows > 0 && bindFilter(filter, table);
  if (matcher === false) return false;
  const mask = new Uint8Array(BLOCK_ROWS);
  return (start, end) => {
    mask.fill(0);
    for (let first = starts[start]; first < starts[end]; first += BLOCK_ROWS) {
      const last = Math.min(first + BLOCK_ROWS, starts[end]);
      const passed = matcher === true ? null : matcher(first, last);
      for (let row = first; row < last; row++) mask[parentRows[row] - start] |= passed ? passed[row - first] : 1;
    }
    return mask;
  };
}

function bySeqNo(table: Table, passes: (seqNo: number) => boolean): Mask {
  const seqNos = denseNumbers(table, SEQ_NO);
  const mask = new Uint8Array(BLOCK_ROWS);
  return (start, end) => {
    for (let row = start; row < end; row++) mask[row - start] = +passes(seqNos[row]);
    return mask;
  };
}

function byId(table: Table, passes: (hash: number) => boolean): Matcher {
  const column = readField(table, ID_FIELD);
  if (!column) return false;
  const { values, codes } = column;
  return anySlot(column, (start, end, passed) => {
    for (let slot = start; slot < end; slot++) {
      passed[slot - start] = +passes(crc32(bytesAt(values as ByteStrings, codes ? codes[slot] : slot)));
    }
  });
}

/** Hashes a key to a number from 0 up to 1, the same in every process. */
function unitHash(key: number, seed: number): number {
  let mixed = Math.imul(key ^ Math.imul(seed, 0x9e3779b9), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
  return (Math.imul(mixed ^ (mixed >>> 13), 0x27d4eb2f) >>> 0) / 2 ** 32;
}

function hasValue(column: Column): Matcher {
  return !column.rowOfSlot || anySlot(column, (start, end, passed) => passed.fill(1, 0, end - start));
}

function anySlot(column: Column, test: SlotTest): Mask {
  const mask = new Uint8Array(BLOCK_ROWS);
  const { rowOfSlot } = column;
  let passed = new Uint8Array(0);
  return (start, end) => {
    if (!rowOfSlot) {
      test(start, end, mask);
      return mask;
    }
    const [first, last] = [firstSlot(column, start), firstSlot(column, end)];
    passed = ensureCapacity(passed, last - first);
    test(first, last, passed);
    mask.fill(0);
    for (let slot = first; slot < last; slot++) mask[rowOfSlot[slot] - start] |= passed[slot - first];
    return mask;
  };
}

function atLeast(wanted: number, matchers: Matcher[]): Matcher {
  const masks = matchers.filter((matcher) => typeof matcher !== 'boolean');
  const needed = wanted - matchers.filter((matcher) => matcher === true).length;
  if (needed <= 0 || needed > masks.length) return needed <= 0;
  if (needed > 1 && needed < masks.length) return maskAtLeast(needed, masks);
  if (masks.length === 1) return masks[0];
  const combine = needed === 1 ? unite : intersect;
  return (start, end) => {
    const mask = masks[0](start, end);
    for (let index = 1; index < masks.length; index++) combine(mask, masks[index](start, end));
    return mask;
  };
}

function maskAtLeast(needed: number, masks: Mask[]): Mask {
  const result = new Uint8Array(BLOCK_ROWS);
  const counts = new Uint32Array(BLOCK_ROWS);
  return (start, end) => {
    counts.fill(0);
    for (const each of masks) {
      const mask = each(start, end);
      for (let at = 0; at < end - start; at++) counts[at] += mask[at];
    }
    for (let at = 0; at < end - start; at++) result[at] = +(counts[at] >= needed);
    return result;
  };
}

function negate(matcher: Matcher): Matcher {
  if (typeof matcher === 'boolean') return !matcher;
  return (start, end) => invert(matcher(start, end));
}
