import { mkdir, readdir, readFile, rm, stat, truncate, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { open } from '../../cli/library.ts';
import { decodeEnvelope, encodeEnvelope, FORMAT_VERSION } from '../../storage/log/envelope.ts';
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

/** A store with the datasets `flows` and `web.logs`. */
async function twoDatasets() {
  const weir = await openWorkspace();
  await weir.json('import', sample('default.json'));
  await weir.json('import', sample('web-access.jsonl'), '--dataset', 'web.logs');
  async function files(pattern = /./, store = 'weir-data') {
    const paths = await readdir(join(weir.folder, store), { recursive: true });
    return paths.sort().flatMap((path) => (pattern.test(path) ? join(weir.folder, store, path) : []));
  }
  async function contents(store = 'weir-data') {
    const read = async (path) => [path, (await stat(path)).isFile() && (await readFile(path, 'base64'))];
    return Promise.all((await files(/./, store)).map(read));
  }
  return { ...weir, files, contents };
}

async function makeNewer(path) {
  await writeFile(
    path,
    encodeEnvelope({ ...decodeEnvelope<object>(await readFile(path), path), format: FORMAT_VERSION + 1 }),
  );
}

test('an unfinished restore is left as it is, and the error says how to finish it', async () => {
  const weir = await twoDatasets();
  await weir.json('backup', 'vault');
  const [copy] = await weir.files(/web_logs.*arrow$/, 'vault');
  await flipBit(copy);
  expect((await weir.run('restore', 'vault', '--data', 'half')).code).toBe(1);
  const before = await weir.contents('half');
  for (const command of [['verify', '--repair'], ['backup', 'other'], ['export'], ['import', '-']]) {
    const refusal = { code: 1, stderr: expect.stringContaining('run the same "weir restore" again') };
    expect(await weir.run(...command, '--data', 'half')).toMatchObject(refusal);
  }
  await expect(open({ data: join(weir.folder, 'half') })).rejects.toThrow('has not finished');
  expect(await weir.contents('half')).toEqual(before);

  await flipBit(copy);
  await weir.json('restore', 'vault', '--data', 'half');
  expect((await weir.run('verify', '--repair', '--data', 'half')).code).toBe(0);
});

test('every command refuses a store of a newer format, and changes nothing', async () => {
  const weir = await twoDatasets();
  await makeNewer((await weir.files(/^catalog.log.*json$/)).at(-1));
  const before = await weir.contents();
  const commands = ['serve --port 0', 'maintain', 'verify --repair', 'backup vault', 'export', 'top ip_src', 'status'];
  for (const command of [...commands, 'import -', 'rejects list', 'rejects replay', 'reindex flows copy']) {
    const refusal = { code: 1, stderr: expect.stringContaining('Upgrade Weir') };
    expect(await weir.run(...command.split(' ')), command).toMatchObject(refusal);
  }
  expect(await weir.contents()).toEqual(before);
});

test('one dataset of a newer format keeps every command from writing to any', async () => {
  const weir = await twoDatasets();
  await makeNewer((await weir.files(/web_logs.*json$/)).at(-1));
  await flipBit((await weir.files(/flows.*arrow$/))[0]);
  const before = await weir.contents();
  for (const command of ['verify --repair', 'backup vault', 'export', 'maintain', 'import -', 'serve --port 0']) {
    expect(await weir.run(...command.split(' ')), command).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Upgrade Weir'),
    });
  }
  await expect(open({ data: join(weir.folder, 'weir-data') })).rejects.toThrow('Upgrade Weir');
  expect(await weir.contents()).toEqual(before);
});

test('a cut-off entry of the catalog loses no dataset', async () => {
  const weir = await twoDatasets();
  await truncate((await weir.files(/^catalog.log.*json$/))[0], 50);
  await weir.write('weir-data/datasets/.DS_Store', 'no dataset');
  expect((await weir.run('verify', '--repair')).code).toBe(0);
  const { datasets } = await weir.json('status');
  expect(datasets.map(({ name, tiers }) => [name, tiers[0].rows])).toEqual([
    ['web.logs', 48],
    ['flows', 151],
  ]);
});

test('a dataset that is beyond repair keeps no other from it, and lost settings are told of', async () => {
  const weir = await twoDatasets();
  const [flows] = await weir.files(/flows-\w+$/);
  await mkdir(join(flows, 'boundary'));
  await writeFile(join(flows, 'boundary/0000000000000001.json'), encodeEnvelope({}));
  await truncate((await weir.files(/web_logs.*json$/))[0], 50);
  const { code, stdout } = await weir.run('verify', '--repair');
  expect(code).toBe(1);
  expect(stdout).toContain('flows: not repaired: no checkpoint');
  expect(stdout).toContain('web.logs: its settings are lost too');
});
