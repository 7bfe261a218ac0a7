import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { importFiles } from '../../../pipeline/sources/files/import-files.ts';
import { listInputs } from '../../../pipeline/sources/files/import-inputs.ts';
import { segmentsOf } from '../../../storage/datasets/state.ts';
import { FaultyStore } from '../../storage/faulty-store.ts';
import { scratchFolder } from '../../storage/scratch.ts';
import { openWorld } from '../../support/world.ts';
import { sourcesOf } from '../decode/decoding.ts';

const counting = (length) => Array.from({ length }, (_, index) => index);
const linesOf = (numbers) => numbers.map((bytes) => `{"bytes": ${bytes}}\n`).join('');

function folderWith(files) {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

async function setUp(files, maxRecords = 2) {
  const store = new FaultyStore();
  const { dataset, reader, intakeOptions } = await openWorld({ store });
  const options = { ...intakeOptions, limits: { ...intakeOptions.limits, maxRecords } };
  const folder = folderWith(files);
  const reported = [];
  const run = async () => importFiles(await listInputs([folder]), options, ({ tally }) => reported.push(tally.stored));
  async function stored() {
    const tables = await Promise.all(segmentsOf(await dataset.snapshot(), 'raw').map((each) => reader.read(each)));
    return tables.flatMap(sourcesOf).map(({ bytes }) => bytes);
  }
  return { store, folder, reported, run, stored };
}

test('imports every file, and says where the bad lines are', async () => {
  const files = { a: '{"bytes": 1, "stamp_inserted": "1741995900"}', b: '', c: '{"bytes": 2}\n\nbad\n{"bytes": 3}\n' };
  const { folder, run, stored } = await setUp(files);
  const size = Object.values(files).join('').length;
  expect(await run()).toMatchObject({
    tally: { read: 4, stored: 3, skipped: 0, rejected: 1 },
    bytes: size,
    totalBytes: size,
    oldestTime: 1741995900_000,
    examples: [{ path: join(folder, 'c'), line: 3, reason: 'not-json' }],
  });
  expect(await stored()).toEqual([1, 2, 3]);
});

test('does not read into a buffer whose lines are still to be stored', async () => {
  const lines = counting(6000).map((bytes) => `{"bytes": ${bytes}, "note": "${'x'.repeat(3000)}"}\n`);
  const { run, stored } = await setUp({ large: lines.join('') }, 1000);
  await run();
  expect(await stored()).toEqual(counting(6000));
});

test('stops when the store keeps failing, having stored the start of the file and said so', async () => {
  const { store, reported, run, stored } = await setUp({ a: linesOf(counting(20)) }, 1);
  store.intercept('create', /\.arrow$/, (create) => create(), 2);
  store.fail('create', /\.arrow$/, 5);
  await expect(run()).rejects.toThrow('the store is away');
  expect(await stored()).toEqual([0, 1]);
  expect(reported).toEqual([1, 2]);
});

test('fails when only the last batch does', async () => {
  const { store, run } = await setUp({ a: linesOf([1]) });
  store.fail('create', /\/log\//, Infinity);
  await expect(run()).rejects.toThrow('the store is away');
});

test('lists folders in order, without hidden files', async () => {
  const folder = folderWith({ b: '12', 'a/z': '1', '.partial': '' });
  const inputs = await listInputs([folder]);
  expect(inputs.map(({ path, size }) => `${relative(folder, path)} ${size}`)).toEqual(['a/z 1', 'b 2']);
});

test('names a path that is not there', async () => {
  const path = join(scratchFolder(), 'absent.json');
  await expect(listInputs([path])).rejects.toThrow(`cannot import ${path}: there is no such file or folder`);
});
