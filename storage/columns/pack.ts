import { allocateCodes, type Codes, extent, gather, indexesOf, type Numbers, UINT32_MAX } from './arrays.ts';
import { type Column, type ColumnValues, isByteStrings, isNumbers, numberColumn, plainNumbers } from './column.ts';
import { NumberDictionary } from './dictionaries.ts';
import { takeValues } from './take.ts';

/** Beyond this many distinct numbers, or one for every eight slots, a dictionary costs more than it saves. */
export const MAX_NUMBER_DICTIONARY = 8192;
export const SLOTS_PER_DISTINCT_NUMBER = 8;
const SMALL_NUMBERS = 1024;

/** Re-encodes a column in its smallest form. Values that no row has are dropped from its dictionary. */
export function packColumn(column: Column, rows: number): Column {
  const dense = column.rowOfSlot?.length === rows && column.rowOfSlot.every((row, slot) => row === slot);
  const rowOfSlot = dense ? null : column.rowOfSlot;
  if (isByteStrings(column.values) && column.codes)
    return { ...column, ...trimDictionary(column, column.codes), rowOfSlot };
  const kept = isNumbers(column.values) && column.codes && repackDictionary(column, column.codes);
  if (kept) return { ...column, ...kept, rowOfSlot };

  const plain = plainNumbers(column);
  const isSafe = (value: bigint) => Number.isSafeInteger(Number(value));
  if (!isNumbers(plain) && !plain.every(isSafe)) return numberColumn(column, plain, rowOfSlot);
  const numbers = narrowNumbers(column, isNumbers(plain) ? plain : Float64Array.from(plain, Number));
  const coded = numbers.BYTES_PER_ELEMENT > 2 ? dictionaryEncode(numbers, numbers.length) : undefined;
  return coded
    ? { ...column, ...coded, values: narrowNumbers(column, coded.values), rowOfSlot }
    : numberColumn(column, numbers, rowOfSlot);
}

/** Gives the result of encoding the numbers afresh, but hashes only their dictionary and not every slot. */
function repackDictionary(column: Column, codes: Codes): Pick<Column, 'values' | 'codes'> | undefined {
  const used = trimDictionary(column, codes);
  const numbers = narrowNumbers(column, used.values as Numbers);
  const coded = numbers.BYTES_PER_ELEMENT > 2 ? dictionaryEncode(numbers, codes.length) : undefined;
  if (!coded) return undefined;
  const hasRepeats = coded.values.length < numbers.length;
  return {
    values: narrowNumbers(column, coded.values),
    codes: hasRepeats ? gather(coded.codes, used.codes) : used.codes,
  };
}

function trimDictionary({ values }: Column, codes: Codes): { values: ColumnValues; codes: Codes } {
  const used = indexesOf(markUsed(codes, values.length), 1);
  if (used.length === values.length) return { values, codes: narrowCodes(codes, used.length - 1) };
  const translation = allocateCodes(used.length - 1, values.length);
  for (let code = 0; code < used.length; code++) translation[used[code]] = code;
  return { values: takeValues(values, used), codes: gather(translation, codes) };
}

function markUsed(codes: Codes, count: number): Uint8Array {
  const isUsed = new Uint8Array(count);
  for (let slot = 0, seen = 0; slot < codes.length && seen < count; slot++) {
    seen += 1 - isUsed[codes[slot]];
    isUsed[codes[slot]] = 1;
  }
  return isUsed;
}

function narrowCodes(numbers: Numbers, greatest: number): Codes {
  if (allocateCodes(greatest, 0).BYTES_PER_ELEMENT === numbers.BYTES_PER_ELEMENT) return numbers as Codes;
  const narrowed = allocateCodes(greatest, numbers.length);
  narrowed.set(numbers);
  return narrowed;
}

function narrowNumbers({ type }: Column, numbers: Numbers): Numbers {
  if (type === 'double' || type === 'date')
    return numbers instanceof Float64Array ? numbers : new Float64Array(numbers);
  if (numbers instanceof Float64Array) {
    const { min, max } = extent(numbers);
    return min < 0 || max > UINT32_MAX ? numbers : narrowCodes(numbers, max);
  }
  // The first value that needs the full width settles it, and that is usually one of the first.
  const narrowerMax = 2 ** (4 * numbers.BYTES_PER_ELEMENT) - 1;
  let max = 0;
  for (let at = 0; at < numbers.length && max <= narrowerMax; at++) max = Math.max(max, numbers[at]);
  return narrowCodes(numbers, max);
}

function dictionaryEncode(numbers: Numbers, slots: number): { values: Float64Array; codes: Codes } | undefined {
  const dictionary = new NumberDictionary();
  const codes = new Uint16Array(numbers.length);
  if (!fillCodes(codes, numbers, dictionary, Math.min(MAX_NUMBER_DICTIONARY, slots / SLOTS_PER_DISTINCT_NUMBER)))
    return undefined;
  return { values: dictionary.values() as Float64Array, codes: narrowCodes(codes, dictionary.size - 1) };
}

/** Returns false once too many numbers are distinct. Repeats and small counters, which are most, skip the hash. */
function fillCodes(codes: Uint16Array, numbers: Numbers, dictionary: NumberDictionary, limit: number): boolean {
  const smallCodesPlusOne = new Uint16Array(SMALL_NUMBERS);
  for (let slot = 0, previous = Number.NaN, code = 0; slot < numbers.length; slot++) {
    const number = numbers[slot];
    const small = number & (SMALL_NUMBERS - 1);
    if (small === number && smallCodesPlusOne[small] > 0) {
      codes[slot] = smallCodesPlusOne[small] - 1;
      continue;
    }
    if (number !== previous) code = dictionary.codeOf(number);
    if (code >= limit) return false;
    if (small === number) smallCodesPlusOne[small] = code + 1;
    previous = number;
    codes[slot] = code;
  }
  return true;
}
