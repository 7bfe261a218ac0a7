import { MAX_RECORD_BYTES } from '../../limits.ts';
import type { Splitter, Step } from '../splitter.ts';
import { IGNORED, JSON_LINES, refused } from '../syntax.ts';
import { LINE_FEED, TOO_LONG } from '../text.ts';
import { INCOMPLETE, OPEN_BRACE, objectEnd, objectsIn } from './scan.ts';

export const CUT_OFF = refused('not-json', 'the JSON is cut off: the input ends before the object does');

export class JsonLinesSplitter implements Splitter {
  #inOverlongLine = false;

  step(data: Buffer, at: number, ended: boolean): Step | null {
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
