import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { answerQueries, timeQueries } from './asking.ts';
import { runScript } from './child.ts';
import { addCosts, bytesUnder } from './cost.ts';
import type { Ask, Cost, Engine } from './engine.ts';
import { type SearchReply, searchRows } from './search-rows.ts';

const WEIR = new URL('../../cli/main.js', import.meta.url);
const FOREVER = { raw: 'forever', '5m': 'forever', '1h': 'forever', '1d': 'forever' };

export interface RolledUpLoad extends Cost {
  rawBytes: number;
  rollupBytes: number;
}

interface Status {
  datasets: { name: string; tiers: { view: string | null; bytes: number }[] }[];
}

/** Weir doing what the peers do: raw rows and no views. */
export function weirEngine(folder: string): Engine {
  return {
    name: 'Weir',
    async load(file) {
      await configure(folder, { retention: FOREVER, rollups: { views: {} } });
      const { cost } = await runWeir(folder, 'import', file, '--json');
      const diskBytes = bytesUnder(join(folder, 'data'));
      // Unmeasured, like ClickHouse's merge: it leaves the server nothing to compact while queries are timed.
      await runWeir(folder, 'maintain');
      return { ...cost, diskBytes };
    },
    answer: () => whileServing(folder, (url) => answerQueries(askOverHttp(url))),
    time: () => whileServing(folder, (url) => timeQueries(askOverHttp(url))),
  };
}

/** Imports with the default views and rolls them up. */
export async function loadWithViews(folder: string, file: string): Promise<RolledUpLoad> {
  await configure(folder, { retention: FOREVER });
  const imported = await runWeir(folder, 'import', file, '--json');
  const maintained = await runWeir(folder, 'maintain');
  const { datasets }: Status = JSON.parse((await runWeir(folder, 'status', '--json')).output);
  const tiers = datasets.flatMap((dataset) => dataset.tiers);
  const bytesOf = (some: typeof tiers) => some.reduce((sum, { bytes }) => sum + bytes, 0);
  return {
    ...addCosts(imported.cost, maintained.cost),
    rawBytes: bytesOf(tiers.filter(({ view }) => view === null)),
    rollupBytes: bytesOf(tiers.filter(({ view }) => view !== null)),
  };
}

export function configure(folder: string, flows: object): Promise<void> {
  return writeFile(join(folder, 'weir.yaml'), JSON.stringify({ datasets: { flows } }));
}

function storeOptions(folder: string): string[] {
  return ['--data', join(folder, 'data'), '--config', join(folder, 'weir.yaml')];
}

function runWeir(folder: string, ...command: string[]) {
  return runScript(WEIR, [...command, ...storeOptions(folder)]);
}

export async function whileServing<Result>(folder: string, work: (url: string) => Promise<Result>): Promise<Result> {
  const server = spawn(process.execPath, [fileURLToPath(WEIR), 'serve', '--port', '0', ...storeOptions(folder)]);
  const closed = once(server, 'close');
  const log = text(server.stderr);
  try {
    const url = await announcedUrl(server.stdout);
    if (!url) throw new Error(`weir serve did not start\n${await log}`);
    return await work(url);
  } finally {
    server.stdout.resume();
    server.kill();
    await closed;
  }
}

async function announcedUrl(output: Readable): Promise<string | undefined> {
  for await (const line of createInterface(output)) {
    const url = /listening on (http:\/\/[\d.:]+)/.exec(line)?.[1];
    if (url) return url;
  }
  return undefined;
}

function askOverHttp(url: string): Ask {
  return async ({ name, search, measures }) => {
    const response = await fetch(`${url}/flows/_search?tier=raw&request_cache=false`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(search),
    });
    if (!response.ok) throw new Error(`Weir refused "${name}" with ${response.status}: ${await response.text()}`);
    return searchRows((await response.json()) as SearchReply, measures);
  };
}
