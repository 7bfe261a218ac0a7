import { allocateCodes, type Codes, extent, gather, type Numbers, positionsOf, UINT32_MAX } from './arrays.ts';
import { type Column, isByteStrings, isNumbers, numberColumn, plainNumbers } from './column.ts';
import { NumberDictionary } from './number-dictionary.ts';
import { takeValues } from './take.ts';

/** Beyond this many distinct numbers, or one for every eight slots, a dictionary costs more than it saves. */
const MAX_NUMBER_DICTIONARY = 8192;

/** The column in its smallest form. No value that is not in a row stays behind in a dictionary. */
export function packColumn(column: Column, rows: number): Column {
  const dense = column.owners?.length === rows && column.owners.every((row, slot) => row === slot);
  const owners = dense ? null : column.owners;
  if (isByteStrings(column.values) && column.codes) return { ...column, ...trim(column, column.codes), owners };

  const plain = plainNumbers(column);
  const isSafe = (value: bigint) => Number.isSafeInteger(Number(value));
  if (!isNumbers(plain) && !plain.every(isSafe)) return numberColumn(column, plain, owners);
  const numbers = narrow(column, isNumbers(plain) ? plain : Float64Array.from(plain, Number));
  const coded = numbers.BYTES_PER_ELEMENT > 2 ? encode(numbers) : undefined;
  return coded
    ? { ...column, ...coded, values: narrow(column, coded.values), owners }
    : numberColumn(column, numbers, owners);
}

function trim({ values }: Column, codes: Codes): Pick<Column, 'values' | 'codes'> {
  const isUsed = new Uint8Array(values.length);
  for (let slot = 0, seen = 0; slot < codes.length && seen < values.length; slot++) {
    seen += 1 - isUsed[codes[slot]];
    isUsed[codes[slot]] = 1;
  }
  const used = positionsOf(isUsed, 1);
  if (used.length === values.length) return { values, codes: narrowCodes(codes, used.length - 1) };
  const translation = allocateCodes(used.length - 1, values.length);
  for (let code = 0; code < used.length; code++) translation[used[code]] = code;
  return { values: takeValues(values, used), codes: gather(translation, codes) };
}

function narrowCodes(numbers: Numbers, greatest: number): Codes {
  if (allocateCodes(greatest, 0).BYTES_PER_ELEMENT === numbers.BYTES_PER_ELEMENT) return numbers as Codes;
  const narrowed = allocateCodes(greatest, numbers.length);
  narrowed.set(numbers);
  return narrowed;
}

function narrow({ type }: Column, numbers: Numbers): Numbers {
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

function encode(numbers: Numbers): { values: Float64Array; codes: Codes } | undefined {
  const limit = Math.min(MAX_NUMBER_DICTIONARY, numbers.length / 8);
  const dictionary = new NumberDictionary();
  const codes = new Uint16Array(numbers.length);
  for (let slot = 0, previous = Number.NaN, code = 0; slot < numbers.length; slot++) {
    if (numbers[slot] !== previous) {
      previous = numbers[slot];
      code = dictionary.codeOf(previous);
      if (code >= limit) return undefined;
    }
    codes[slot] = code;
  }
  return { values: dictionary.values() as Float64Array, codes: narrowCodes(codes, dictionary.size - 1) };
}
