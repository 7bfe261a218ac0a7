import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { SplitStep, Splitter } from '../splitter.ts';
import { IGNORED, JSON_LINES, JSON_VALUES, refused, type Syntax } from '../syntax.ts';
import { countLineFeeds, isWhitespace, LINE_FEED, TOO_LONG } from '../text.ts';
import { BROKEN, CLOSE_BRACE, COMMA, INCOMPLETE, OPEN_BRACE, objectEnd, objectsIn, skipGap } from './scan.ts';

const CUT_OFF = refused('not-json', 'the JSON is cut off: the input ends before the object does');

export class JsonLinesSplitter implements Splitter {
  #inOverlongLine = false;

  step(data: Buffer, at: number, ended: boolean): SplitStep | null {
    const end = data.indexOf(LINE_FEED, at) + 1;
    if (this.#inOverlongLine) {
      this.#inOverlongLine = end === 0;
      return { end: end || data.length, lines: end ? 1 : 0, records: 0, syntax: IGNORED };
    }
    if ((end ? end - 1 : data.length) - at > MAX_RECORD_BYTES) {
      this.#inOverlongLine = true;
      return { end: at + MAX_RECORD_BYTES + 1, lines: 0, records: 1, syntax: TOO_LONG };
    }
    if (end > 0) return { end, lines: 1, records: 1, syntax: JSON_LINES };
    if (!ended) return null;
    const isCutOff = data[at] === OPEN_BRACE && objectEnd(data, at) === INCOMPLETE;
    return { end: data.length, lines: 0, records: 1, syntax: isCutOff ? CUT_OFF : JSON_LINES };
  }

  isWhole(lastLine: Buffer): boolean {
    return objectsIn(lastLine) !== null;
  }
}

const UNBALANCED = refused(
  'not-json',
  `the quotes or brackets of this JSON object do not pair up within ${MAX_RECORD_BYTES} bytes`,
);
const NOT_AN_OBJECT = refused('not-a-record', 'a record must be a JSON object');
const FIRST_KEY_BYTES = 64;
/** nfdump prints this inside an empty array. */
const NFDUMP_NO_FLOWS = 'No matching flows';

/** Splits an array of objects, objects over several lines, and objects back to back. */
export class JsonValuesSplitter implements Splitter {
  /** How far into its line the next step begins. */
  #column = 0;
  /** The last record's indent and the first one's first key. They tell a new record from an object in a broken one. */
  #indent = Number.POSITIVE_INFINITY;
  #firstKey: string | undefined;

  step(data: Buffer, at: number, ended: boolean): SplitStep | null {
    const start = skipGap(data, at);
    if (start > at) return this.#take(data, at, start, 0, JSON_VALUES);
    if (data[at] !== OPEN_BRACE) {
      const end = at + NFDUMP_NO_FLOWS.length;
      if (data.toString('latin1', at, end) === NFDUMP_NO_FLOWS) return this.#take(data, at, end, 0, IGNORED);
      return this.#recover(data, at, ended, NOT_AN_OBJECT);
    }

    const end = objectEnd(data, at);
    if (end === INCOMPLETE && !ended) return null;
    this.#indent = this.#column;
    this.#firstKey ??= firstKeyAt(data, at);
    if (end >= 0) return this.#take(data, at, end, 1, JSON_VALUES);
    return this.#recover(data, at, ended, end === BROKEN ? UNBALANCED : CUT_OFF);
  }

  /** Rejects everything up to the start of the next record. */
  #recover(data: Buffer, at: number, ended: boolean, syntax: Syntax): SplitStep | null {
    const limit = Math.min(data.length, at + MAX_RECORD_BYTES);
    for (let next = at + 1; next < limit; next++) {
      if (data[next] !== OPEN_BRACE) continue;
      let before = next - 1;
      while (before > at && data[before] !== LINE_FEED && (isWhitespace(data[before]) || data[before] === COMMA))
        before--;
      if (data[before] === LINE_FEED && next - before - 1 <= this.#indent) return this.#take(data, at, next, 1, syntax);
      if (data[before] !== CLOSE_BRACE && syntax !== NOT_AN_OBJECT) continue;
      if (next + FIRST_KEY_BYTES > data.length && !ended) return null;
      if (firstKeyAt(data, next) === this.#firstKey) return this.#take(data, at, next, 1, syntax);
    }
    return ended || limit - at === MAX_RECORD_BYTES ? this.#take(data, at, limit, 1, syntax) : null;
  }

  #take(data: Buffer, start: number, end: number, records: number, syntax: Syntax): SplitStep {
    const lines = countLineFeeds(data, start, end);
    this.#column = lines > 0 ? end - data.lastIndexOf(LINE_FEED, end - 1) - 1 : this.#column + end - start;
    return { end, lines, records, recordsOnLastLine: lines > 0 ? 0 : records, syntax };
  }
}

function firstKeyAt(data: Buffer, at: number): string | undefined {
  return /^\{\s*"([^"\n]*)"/.exec(data.toString('latin1', at, at + FIRST_KEY_BYTES))?.[1];
}
