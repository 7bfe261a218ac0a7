import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, readdir, readFile, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../services/server.ts';
import { eventually, SAMPLE_TOTALS, sample } from '../support/weir.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const PROGRAM = `
import { open, type IngestResult } from 'weir-appliance';

const weir = await open({ data: 'embedded' });
const flows: IngestResult = await weir.ingest('flows', [{ ip_src: '192.0.2.1', bytes: 2n ** 60n }, { bytes: -1 }]);
await weir.maintain();
const aggs = { bytes: { sum: { field: 'bytes' } } };
const sums = await weir.search<never, { bytes: { value: bigint } }>('flows', { size: 0, aggs });
await weir.ingest('logs', '{"message": "link down"}');
const searching = weir.search<{ message: string }>('logs', { query: { match: { message: 'down' } } });
await weir.close();
console.log(JSON.stringify({
  flows: [flows.stored, flows.rejects[0].line],
  sum: [String(sums.aggregations?.bytes.value), sums.weir.tiers],
  found: (await searching).hits.hits[0]._source?.message,
  closed: await weir.search('logs').catch((error) => error.message),
}));`;

let [project, installed, bin] = [];

const run = async (file, args, cwd = project) => (await promisify(execFile)(file, args, { cwd })).stdout;

/** Installs as npm would, but offline: the tarball, and links to its dependencies and to no others. */
beforeAll(async () => {
  project = await scratchFolder('package');
  installed = join(project, 'node_modules/weir-appliance');
  await mkdir(installed, { recursive: true });
  const tarball = await run('npm', ['pack', '--ignore-scripts', '--silent', '--pack-destination', project], ROOT);
  await run('tar', ['-xzf', tarball.trim().split('\n').at(-1), '--strip-components=1', '-C', installed]);
  const manifest = JSON.parse(await readFile(join(installed, 'package.json'), 'utf8'));
  bin = join(installed, manifest.bin.weir);
  for (const name of Object.keys(manifest.dependencies)) {
    const link = join(project, 'node_modules', name);
    await mkdir(dirname(link), { recursive: true });
    await symlink(join(ROOT, 'node_modules', name), link);
  }
});
afterAll(() => rm(project, { recursive: true, force: true }));

test('it has no tests or benchmarks', async () => {
  const files = await readdir(installed, { recursive: true });
  expect(files).toContain('deploy/systemd/weir.service');
  expect(files.filter((file) => /^(dist\/)?(test|bench)\b/.test(file))).toEqual([]);
});

test('weir import runs', async () => {
  const printed = await run(process.execPath, [bin, 'import', sample('default.json'), '--json']);
  expect(JSON.parse(printed)).toMatchObject({ stored: SAMPLE_TOTALS.records });
});

test('weir demo serves flows, and the explorer with its files', async () => {
  const options = { cwd: project, env: { ...process.env, TMPDIR: project }, stdio: ['ignore', 'pipe', 'inherit'] };
  const demo = spawn(process.execPath, [bin, 'demo', '--port', '0'], options);
  const exited = once(demo, 'exit');
  onTestFinished(() => demo.kill('SIGKILL') && exited);
  let url;
  for await (const line of createInterface(demo.stdout)) {
    url = /http:\/\/[\d.:]+/.exec(line)?.[0];
    if (url) break;
  }
  await eventually(async () => expect((await (await fetch(`${url}/flows/_count`)).json()).count).toBeGreaterThan(0));
  const page = await (await fetch(`${url}/ui/`)).text();
  const files = [...page.matchAll(/(?:src|href)="([^"]+\.(?:js|css))"/g)].map(
    ([, path]) => new URL(path, `${url}/ui/`),
  );
  expect(files.length).toBeGreaterThan(0);
  for (const file of files) expect((await fetch(file)).status).toBe(200);
});

test('a program type-checks against it alone, uses a store, and ends by itself', async () => {
  await writeFile(join(project, 'program.mts'), PROGRAM);
  const options = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--skipLibCheck', 'false'];
  await run(join(ROOT, 'node_modules/.bin/tsc'), [...options, 'program.mts']);
  // Not as a file, because worker threads may inherit such flags.
  const flags = ['--input-type=module', '--eval', await readFile(join(project, 'program.mjs'), 'utf8')];
  expect(JSON.parse(await run(process.execPath, flags))).toEqual({
    flows: [1, 2],
    sum: [String(2n ** 60n), ['1d']],
    found: 'link down',
    closed: 'the store has been closed',
  });
});
