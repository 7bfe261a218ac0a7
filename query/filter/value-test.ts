import { RE2JS } from 're2js';
import {
  type ByteStrings,
  BytesDictionary,
  bytesAt,
  type ColumnValues,
  compareBytes,
  isNumbers,
  type Numbers,
  scalarBytes,
  singleByteString,
  viewOf,
} from '../../storage/columns/index.ts';
import { type Analyzer, holdsBytes, type Scalar } from '../../storage/schema/index.ts';
import { listElements } from '../../values/lists.ts';
import { narrowInteger } from '../../values/long.ts';
import { checkBudget, type QueryBudget } from '../budget.ts';
import type { Bound, ValueFilter } from '../plan.ts';
import { splitWords } from './words.ts';

/** Writes 1 or 0 to `passed`, from its start, for each of the values from `start` up to `end`. */
export type ValueTest = (
  values: ColumnValues,
  start: number,
  end: number,
  passed: Uint8Array,
  budget?: QueryBudget,
) => void;

/** Up to this many wanted values, comparing with each beats hashing. */
const FEW = 4;

const tests = new WeakMap<ValueFilter, ValueTest>();

/** A filter's test, which is built once however many segments it is applied to. */
export function valueTest(filter: ValueFilter): ValueTest {
  const test = tests.get(filter) ?? buildTest(filter);
  tests.set(filter, test);
  return test;
}

function buildTest(filter: ValueFilter): ValueTest {
  if (!holdsBytes(filter.field.type)) return numberTest(filter);
  const passes = filter.byWord ? anyWord(bytesTest(filter), filter.byWord) : bytesTest(filter);
  return eachByteString(passes, filter.kind === 'pattern');
}

type BytesTest = (values: ByteStrings) => (index: number) => boolean;

/** A pattern can take milliseconds over one value, so the budget is checked for each value, not for each block. */
function eachByteString(test: BytesTest, isPattern: boolean): ValueTest {
  return (values, start, end, passed, budget) => {
    const passes = test(values as ByteStrings);
    for (let index = start; index < end; index++) {
      if (isPattern && budget) checkBudget(budget);
      passed[index - start] = passes(index) ? 1 : 0;
    }
  };
}

/** Words repeat far more than texts do, so each is tested once. */
function anyWord(test: BytesTest, analyzer: Analyzer | 'list'): BytesTest {
  const split = analyzer === 'list' ? listElements : (text: string) => splitWords(text, analyzer);
  return (values) => {
    const verdicts = new Map<string, boolean>();
    const passes = (word: string) => {
      const verdict = verdicts.get(word) ?? test(singleByteString(Buffer.from(word)))(0);
      verdicts.set(word, verdict);
      return verdict;
    };
    return (index) => split(bytesAt(values, index).toString()).some(passes);
  };
}

function bytesTest(filter: ValueFilter): BytesTest {
  const encode = (value: Scalar) => scalarBytes(filter.field.type, value);
  switch (filter.kind) {
    case 'in':
      return filter.values.length === 1 ? startsWith(encode(filter.values[0]), true) : oneOf(filter.values.map(encode));
    case 'prefix':
      return startsWith(encode(filter.prefix), false);
    case 'pattern': {
      const pattern = RE2JS.compile(filter.pattern, RE2JS.DOTALL | (filter.ignoreCase ? RE2JS.CASE_INSENSITIVE : 0));
      return (values) => (index) => pattern.matches(bytesAt(values, index).toString());
    }
    case 'phrase': {
      const phrase = ` ${filter.words.join(' ')} `;
      return (values) => (index) =>
        ` ${splitWords(bytesAt(values, index).toString(), filter.analyzer).join(' ')} `.includes(phrase);
    }
    case 'range': {
      const [lower, upper] = [filter.lower, filter.upper].map((bound) => {
        const bytes = bound && encode(bound.value);
        return bytes && { ...singleByteString(bytes), margin: bound.inclusive ? 0 : 1 };
      });
      return (values) => (index) =>
        (!lower || compareBytes(values, index, lower, 0) >= lower.margin) &&
        (!upper || compareBytes(upper, 0, values, index) >= upper.margin);
    }
  }
}

/** Compares from the back, where addresses differ. */
function startsWith(prefix: Uint8Array, whole: boolean): BytesTest {
  return ({ bytes, offsets }) =>
    (index) => {
      const start = offsets[index];
      const length = offsets[index + 1] - start;
      if (whole ? length !== prefix.length : length < prefix.length) return false;
      for (let at = prefix.length - 1; at >= 0; at--) if (bytes[start + at] !== prefix[at]) return false;
      return true;
    };
}

function oneOf(wanted: Uint8Array[]): BytesTest {
  const dictionary = new BytesDictionary();
  for (const bytes of wanted) dictionary.codeOfBytes(bytes);
  return ({ bytes, offsets }) => {
    const view = viewOf(bytes);
    return (index) => dictionary.has(view, offsets[index], offsets[index + 1]);
  };
}

/** The inclusive ranges of doubles that a filter on numbers passes, if they are few. */
export function rangesOf(filter: ValueFilter): [number, number][] | undefined {
  if (filter.kind === 'range')
    return [[inclusive(filter.lower, 1) ?? -Infinity, inclusive(filter.upper, -1) ?? Infinity]];
  return filter.kind === 'in' && filter.values.length <= FEW
    ? filter.values.map((value) => [Number(value), Number(value)])
    : undefined;
}

function numberTest(filter: ValueFilter): ValueTest {
  const ranges = rangesOf(filter);
  const passes = scalarTest(filter);
  return (values, start, end, passed) => {
    if (!ranges || !isNumbers(values)) return testEach(values, start, end, passed, passes);
    passed.fill(0, 0, end - start);
    for (const [least, greatest] of ranges) markBetween(values, start, end, passed, least, greatest);
  };
}

function scalarTest(filter: ValueFilter): (value: Scalar) => boolean {
  if (filter.kind === 'range') return (value) => isWithin(value, filter.lower, 1) && isWithin(value, filter.upper, -1);
  if (filter.kind !== 'in') throw new Error(`bug: a ${filter.kind} filter on numbers`);
  const wanted = new Set(filter.values.map((value) => (typeof value === 'bigint' ? narrowInteger(value) : value)));
  return (value) => wanted.has(value);
}

function markBetween(values: Numbers, start: number, end: number, passed: Uint8Array, least: number, greatest: number) {
  for (let at = start; at < end; at++) passed[at - start] |= +(values[at] >= least) & +(values[at] <= greatest);
}

function testEach(
  values: ColumnValues,
  start: number,
  end: number,
  passed: Uint8Array,
  test: (value: Scalar) => boolean,
) {
  for (let at = start; at < end; at++) {
    const value = (values as Numbers | bigint[])[at];
    passed[at - start] = test(typeof value === 'bigint' ? narrowInteger(value) : value) ? 1 : 0;
  }
}

function isWithin(value: Scalar, bound: Bound | null, inward: 1 | -1): boolean {
  if (!bound) return true;
  const order = value > bound.value ? 1 : -Number(value < bound.value);
  return order === inward || (order === 0 && bound.inclusive);
}

/** An exclusive bound becomes the next double inward, so that one loop serves all ranges. */
function inclusive(bound: Bound | null, inward: 1 | -1): number | undefined {
  if (!bound) return undefined;
  const value = Number(bound.value);
  if (bound.inclusive) return value;
  if (value === 0) return inward * Number.MIN_VALUE;
  const double = Float64Array.of(value);
  new BigInt64Array(double.buffer)[0] += BigInt(Math.sign(value) * inward);
  return double[0];
}

const TAG_BYTES = Uint16Array.BYTES_PER_ELEMENT;

/** A short hash of each value, kept for as long as the cache keeps its dictionary. */
const tagsOf = new WeakMap<ByteStrings, Buffer>();

/** The codes at which a dictionary has this value. A native search for its tag keeps large dictionaries fast. */
export function findValue(values: ByteStrings, wanted: Uint8Array): number[] {
  const tags = tagsOf.get(values) ?? tagAll(values);
  tagsOf.set(values, tags);
  const string = singleByteString(wanted);
  const tag = tagAll(string);
  const found: number[] = [];
  for (let at = tags.indexOf(tag); at >= 0; at = tags.indexOf(tag, at + 1)) {
    if (at % TAG_BYTES === 0 && compareBytes(values, at / TAG_BYTES, string, 0) === 0) found.push(at / TAG_BYTES);
  }
  return found;
}

/** Hashes each value's last four bytes, where addresses and names differ most. */
function tagAll({ length, bytes, offsets }: ByteStrings): Buffer {
  const tags = new Uint16Array(length);
  for (let index = 0; index < length; index++) {
    const end = offsets[index + 1];
    let tail = 0;
    for (let at = Math.max(offsets[index], end - 4); at < end; at++) tail = (tail << 8) | bytes[at];
    tags[index] = Math.imul(tail, 0x9e3779b1) >>> 16;
  }
  return Buffer.from(tags.buffer);
}
