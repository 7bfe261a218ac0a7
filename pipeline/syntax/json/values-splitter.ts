import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { Splitter, Step } from '../splitter.ts';
import { IGNORED, JSON_VALUES, refused, type Syntax } from '../syntax.ts';
import { countLineFeeds, isWhitespace, LINE_FEED } from '../text.ts';
import { CUT_OFF } from './lines-splitter.ts';
import { BROKEN, CLOSE_BRACE, COMMA, INCOMPLETE, OPEN_BRACE, objectEnd, skipGap } from './scan.ts';

const UNBALANCED = refused(
  'not-json',
  `the quotes or brackets of this JSON object do not pair up within ${MAX_RECORD_BYTES} bytes`,
);
const STRAY = refused('not-a-record', 'a record must be a JSON object');
const OPENING_BYTES = 64;
/** nfdump prints this inside an empty array. */
const NFDUMP_NO_FLOWS = 'No matching flows';

/** Splits an array of objects, objects over several lines, and objects back to back. */
export class JsonValuesSplitter implements Splitter {
  /** How far into its line the next step begins. */
  #column = 0;
  /** How the last record began. They tell the next record from an object nested in a broken one. */
  #indent = Number.POSITIVE_INFINITY;
  #opening: string | undefined;

  step(data: Buffer, at: number, ended: boolean): Step | null {
    const start = skipGap(data, at);
    if (start > at) return this.#take(data, at, start, 0, JSON_VALUES);
    if (data[at] !== OPEN_BRACE) {
      const end = at + NFDUMP_NO_FLOWS.length;
      if (data.toString('latin1', at, end) === NFDUMP_NO_FLOWS) return this.#take(data, at, end, 0, IGNORED);
      return this.#recover(data, at, ended, STRAY);
    }

    const end = objectEnd(data, at);
    if (end === INCOMPLETE && !ended) return null;
    this.#indent = this.#column;
    this.#opening ??= openingAt(data, at);
    if (end >= 0) return this.#take(data, at, end, 1, JSON_VALUES);
    return this.#recover(data, at, ended, end === BROKEN ? UNBALANCED : CUT_OFF);
  }

  /** Refuses all up to the next record. */
  #recover(data: Buffer, at: number, ended: boolean, syntax: Syntax): Step | null {
    const limit = Math.min(data.length, at + MAX_RECORD_BYTES);
    for (let next = at + 1; next < limit; next++) {
      if (data[next] !== OPEN_BRACE) continue;
      let before = next - 1;
      while (before > at && data[before] !== LINE_FEED && (isWhitespace(data[before]) || data[before] === COMMA))
        before--;
      if (data[before] === LINE_FEED && next - before - 1 <= this.#indent) return this.#take(data, at, next, 1, syntax);
      if (data[before] !== CLOSE_BRACE && syntax !== STRAY) continue;
      if (next + OPENING_BYTES > data.length && !ended) return null;
      if (openingAt(data, next) === this.#opening) return this.#take(data, at, next, 1, syntax);
    }
    return ended || limit - at === MAX_RECORD_BYTES ? this.#take(data, at, limit, 1, syntax) : null;
  }

  #take(data: Buffer, start: number, end: number, records: number, syntax: Syntax): Step {
    const lines = countLineFeeds(data, start, end);
    this.#column = lines > 0 ? end - data.lastIndexOf(LINE_FEED, end - 1) - 1 : this.#column + end - start;
    return { end, lines, records, recordsOnLastLine: lines > 0 ? 0 : records, syntax };
  }
}

/** The first key of the object at `at`. */
function openingAt(data: Buffer, at: number): string | undefined {
  return /^\{\s*"([^"\n]*)"/.exec(data.toString('latin1', at, at + OPENING_BYTES))?.[1];
}
