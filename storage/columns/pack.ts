import { allocateCodes, type Codes, extent, type Numbers, UINT32_MAX } from './arrays.ts';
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
  const translation = new Uint32Array(values.length);
  for (let slot = 0; slot < codes.length; slot++) translation[codes[slot]] = 1;
  const used = new Uint32Array(values.length);
  let size = 0;
  for (let code = 0; code < values.length; code++) {
    if (translation[code] === 0) continue;
    translation[code] = size;
    used[size++] = code;
  }
  const trimmed = allocateCodes(size - 1, codes.length);
  for (let slot = 0; slot < codes.length; slot++) trimmed[slot] = translation[codes[slot]];
  return { values: size === values.length ? values : takeValues(values, used.subarray(0, size)), codes: trimmed };
}

function narrow({ type }: Column, numbers: Numbers): Numbers {
  if (type === 'double' || type === 'date')
    return numbers instanceof Float64Array ? numbers : new Float64Array(numbers);
  const { min, max } = extent(numbers);
  if (min < 0 || max > UINT32_MAX) return numbers;
  if (allocateCodes(max, 0).BYTES_PER_ELEMENT === numbers.BYTES_PER_ELEMENT) return numbers;
  const narrowed = allocateCodes(max, numbers.length);
  narrowed.set(numbers);
  return narrowed;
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
  return { values: dictionary.values() as Float64Array, codes: dictionary.size <= 256 ? new Uint8Array(codes) : codes };
}
