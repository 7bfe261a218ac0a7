import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { openWorkspace, sample } from '../support/weir.ts';

async function flipBit(path) {
  const bytes = await readFile(path);
  bytes[bytes.length >> 1] ^= 1;
  await writeFile(path, bytes);
}

test.each([
  ['a flipped bit in a segment', /\.arrow$/, flipBit],
  ['a missing segment', /\.arrow$/, rm],
  ['a flipped bit in the log', /datasets\/.*\/log\/.*\d/, flipBit],
])('finds %s, names the file, and exits with 1', async (_, pattern, harm) => {
  const weir = await openWorkspace();
  await weir.json('import', sample('default.json'));
  expect(await weir.run('verify')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/checked 1 segment .*: ok/),
  });

  const file = (await readdir(weir.folder, { recursive: true })).find((path) => pattern.test(path));
  await harm(join(weir.folder, file));
  const { code, stdout } = await weir.run('verify');
  expect(code).toBe(1);
  expect(stdout).toContain(basename(file));
});
