import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rm, writeFile } from 'node:fs/promises';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../services/server.ts';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const MAIN = fromRoot('dist/cli/main.js');
export const sample = (name) => fromRoot(`samples/${name}`);

/** What the replayed capture, and the samples that were made from it, add up to. */
export const SAMPLE_TOTALS = { records: 151, packets: 600, bytes: 149_900 };

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 100 });

/** The system closes this pipe however the test run ends, so not even `kill -9` of it leaves a Weir behind. */
const LEASH = `data:text/javascript,${encodeURIComponent(`
  import { Socket } from 'node:net';
  import { isMainThread } from 'node:worker_threads';
  if (isMainThread) new Socket({ fd: 3 }).on('close', () => process.kill(process.pid, 'SIGKILL')).resume().unref();`)}`;

/** A folder in which to run the built `weir`. It goes, with its processes, when `onEnd` says so. */
export async function openWorkspace(onEnd = onTestFinished) {
  const folder = await scratchFolder('cli');
  const processes = [];
  onEnd(async () => {
    await Promise.all(processes.map((each) => each.stop('SIGKILL')));
    await rm(folder, { recursive: true, force: true });
  });

  function start(args, env = {}) {
    const weir = startProcess(args, { cwd: folder, env: { ...process.env, TMPDIR: folder, ...env } });
    processes.push(weir);
    return weir;
  }

  function run(...args) {
    const weir = start(args);
    weir.stdin.end();
    return weir.ended;
  }

  return {
    folder,
    start,
    /** Resolves to `{ code, stdout, stderr }`. */
    run,
    /** Runs a command that must succeed, and parses what it prints. */
    async json(...args) {
      const result = await run(...args, '--json');
      expect(result, result.stderr).toMatchObject({ code: 0 });
      return JSON.parse(result.stdout);
    },
    serve: (...args) => untilListening(start(['serve', '--port', '0', ...args])),
    async write(name, content) {
      await writeFile(join(folder, name), content);
      return name;
    },
    /** Writes a config file with these settings for `flows`, and returns the flags that name it. */
    async configure(flows, others = {}) {
      await writeFile(
        join(folder, 'weir.yaml'),
        JSON.stringify({ ...others, datasets: { flows, ...others.datasets } }),
      );
      return ['--config', 'weir.yaml'];
    },
  };
}

function startProcess(args, options) {
  const stdio = ['pipe', 'pipe', 'pipe', 'pipe'];
  const child = spawn(process.execPath, ['--import', LEASH, MAIN, ...args], { ...options, stdio });
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) {
    child[name].setEncoding('utf8').on('data', (more) => {
      output[name] += more;
    });
  }
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  return {
    child,
    output,
    ended,
    stdin: child.stdin,
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return ended;
    },
  };
}

/** The messages that a server has logged at this level. */
export function logOf({ output }, level) {
  const lines = output.stderr.split('\n').slice(0, -1);
  return lines.map((line) => JSON.parse(line)).flatMap((entry) => (entry.level === level ? entry.msg : []));
}

/** Sends SIGHUP, and resolves to the log entry that says how the reload ended. */
export async function reload({ child, output }) {
  const from = output.stderr.length;
  child.kill('SIGHUP');
  return eventually(() => JSON.parse(/^.*"the config was (not )?reloaded.*\n/m.exec(output.stderr.slice(from))[0]));
}

/** Waits for a server's URL, and adds ways to ask it. */
export async function untilListening(weir) {
  const printed = new Promise((resolve) => {
    weir.child.stdout.on('data', () => {
      const match = /^listening on (\S+)\n/.exec(weir.output.stdout);
      if (match) resolve(match[1]);
    });
  });
  const url = await Promise.race([printed, weir.ended]);
  if (typeof url !== 'string') throw new Error(`weir ended before it listened:\n${url.stderr}`);
  const ask = (path, options = {}) => send(url, path, options);

  return {
    ...weir,
    url,
    ask,
    status: async () => (await ask('/_weir/status')).body.datasets[0],
    async totals(tier = undefined) {
      const aggs = { packets: { sum: { field: 'packets' } }, bytes: { sum: { field: 'bytes' } } };
      const search = { size: 0, track_total_hits: true, aggs };
      const { status, body } = await ask(`/flows/_search${tier ? `?tier=${tier}` : ''}`, { body: search });
      expect(status, JSON.stringify(body)).toBe(200);
      const { packets, bytes } = body.aggregations;
      return { records: body.hits.total.value, packets: packets.value, bytes: bytes.value };
    },
    /** The sum of the series whose name and labels start like this. */
    async metric(start) {
      const lines = (await ask('/metrics')).text.split('\n').filter((line) => line.startsWith(start));
      return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
  };
}

/** Not `fetch`, which refuses a body with GET, adds a content type and mends paths. */
async function send(url, path, { body, method = body === undefined ? 'GET' : 'POST', headers, agent = false }) {
  const bytes = body === undefined || typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const length = bytes === undefined ? {} : { 'content-length': Buffer.byteLength(bytes) };
  const [reply] = await once(
    request(url, { path, method, agent, headers: { ...length, ...headers } }).end(bytes),
    'response',
  );
  const content = await text(reply);
  const isJson = reply.headers['content-type']?.startsWith('application/json');
  return { status: reply.statusCode, headers: reply.headers, text: content, body: isJson && JSON.parse(content) };
}

/** Waits until all is rolled up, and then each tier alone must give these totals. */
export async function expectInEveryTier(server, totals) {
  await eventually(async () => expect(await server.totals('raw')).toEqual(totals));
  await eventually(async () => expect((await server.status()).rows_awaiting_rollup).toBe(0));
  for (const tier of ['raw', '5m', '1h', '1d']) expect(await server.totals(tier), tier).toEqual(totals);
}

/** Lines of pmacct JSON from the last hour, numbered from `first` on, and what they add up to. */
export function recentFlows(count, first = 0) {
  const now = Date.now();
  const records = Array.from({ length: count }, (_, index) => first + index).map((number) => ({
    event_type: 'purge',
    ip_src: `192.0.2.${number % 200}`,
    port_src: 1024 + (number % 5000),
    port_dst: 443,
    ip_proto: 'tcp',
    stamp_inserted: new Date(now - (number % 3000) * 1000).toISOString(),
    packets: 1 + (number % 7),
    bytes: 40 + number,
  }));
  const sum = (field) => records.reduce((total, record) => total + record[field], 0);
  const lines = records.map((record) => JSON.stringify(record));
  const totals = { records: count, packets: sum('packets'), bytes: sum('bytes') };
  return { lines, text: `${lines.join('\n')}\n`, totals };
}
