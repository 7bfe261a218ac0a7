import { expect, test } from 'vitest';
import { chunkOfLetter } from '../../../pipeline/dead-letters.ts';
import { MAX_LETTERS_OF_MESSAGE } from '../../../pipeline/decode/chunk-reader.ts';
import { MESSAGE } from '../../../pipeline/syntax/syntax.ts';
import { decode, kafkaChunk, linesChunk } from '../decode/decoding.ts';
import { outcomeOf, readFile, readRequest } from './reading.ts';

const [A, B, C] = [1, 2, 3].map((bytes) => JSON.stringify({ bytes }));
const pretty = (value) => JSON.stringify(value, null, 2);
const bytesOf = ({ records }) => records.map(({ bytes }) => bytes);

test.each([
  ['lines with no last line end', `${A}\r\n\n${B}\n${C}`, '0:1 0:3 0:4'],
  ['lines that end in CR', `${A}\r${B}\r${C}\r`, '0:1 1:1 2:1'],
  ['an array on one line', `[${A},${B},${C}]`, '0:1 1:1 2:1'],
  ['an array with a record on each line', `[\n${A},\n${B},\n${C}\n]\n`, '0:2 0:3 0:4'],
  ['a pretty array', pretty([{ bytes: 1 }, { bytes: 2, list: [{ a: '}{' }] }, { bytes: 3 }]), '0:2 0:5 0:13'],
  ['pretty objects', [1, 2, 3].map((bytes) => pretty({ bytes })).join('\n'), '0:1 0:4 0:7'],
  ['objects back to back', `${A}${B}\n${C}`, '0:1 1:1 0:2'],
  ['files that were joined', `${A}\n\ufeff${B}${C}\n`, '0:1 0:2 1:2'],
])('%s', async (_name, text, positions) => {
  for (const limits of [
    { maxRecords: 1, maxBytes: 1 },
    { maxRecords: 9, maxBytes: 1e9 },
  ]) {
    const outcome = await readFile(text, { limits });
    expect([bytesOf(outcome), outcome.letters, outcome.positions.join(' ')]).toEqual([[1, 2, 3], [], positions]);
  }
  for (const outcome of [readRequest(text), outcomeOf([kafkaChunk([A, text], { firstOffset: 101 })])]) {
    expect([bytesOf(outcome), new Set(outcome.positions).size]).toEqual([[1, 2, 3], 3]);
  }
});

test.each([
  ['an open string', `[\n  ${A},\n  {"label": "a,\n   "list": [\n    ${B}\n   ]},\n  ${C}\n]`, '0:3'],
  ['a missing brace', `{\n"bytes": 1\n}\n{\n"bytes": 2\n${C}`, '0:4'],
  ['a missing brace on one line', `[${A},{"bytes":[2},${C}]`, '1:1'],
  ['a bad value', `[${A},\n{"bytes": two},\n${C}]`, '0:2'],
  ['a number in the array', `[${A},2,${C}]`, '1:1'],
  ['a cut-off last line', `${A}\n${C}\n{"bytes": 2`, '0:3'],
  ['a first line that lost its start', `s": 2}\n${A}\n${C}\n`, '0:1'],
])('%s costs one record', async (_name, text, at) => {
  const outcome = await readFile(text);
  expect([bytesOf(outcome), outcome.letters]).toMatchObject([[1, 3], [{ at }]]);
});

test('a flood of bad lines in one body is kept in few letters, and the rest can be replayed', () => {
  const body = `${A}\n${'x\n'.repeat(MAX_LETTERS_OF_MESSAGE + 3000)}${B}\n`;
  const { deadLetters } = decode([linesChunk(body, { syntax: MESSAGE })]);
  expect(deadLetters.rows).toBeLessThan(MAX_LETTERS_OF_MESSAGE + 1002);
  const rest = decode([chunkOfLetter(deadLetters, deadLetters.rows - 1)]);
  expect(deadLetters.rows - 1 + rest.deadLetters.rows).toBe(MAX_LETTERS_OF_MESSAGE + 3000);
  expect(rest.records.rows).toBe(1);
});
