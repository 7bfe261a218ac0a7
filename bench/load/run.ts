import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { timed } from '../engines/asking.ts';
import { serve, whileServing } from '../engines/weir.ts';
import { newFolderIn, type Report, type Row, type RunContext } from '../part.ts';
import { CASES, type LoadCase } from './cases.ts';
import { probing } from './probe.ts';

const OUTCOMES = new Map([
  [200, 'answered'],
  [429, 'got 429'],
  [408, 'cut off'],
]);

/** Overloads a fresh server in each of several ways. `limit` is its `memory.limit`. */
export async function measureLoad(limit: string | undefined, { scratch, announce }: RunContext): Promise<Report> {
  const rows: Row[] = [];
  for (const load of CASES) {
    announce(load.name);
    rows.push(await measureCase(load, limit, newFolderIn(scratch, load.dataset)));
  }
  const columns = [...OUTCOMES.values(), 'seconds', 'peak memory, MB', 'slowest /healthz, ms'];
  return {
    workload: `Overload, with ${limit ? `memory.limit at ${limit}` : 'the default memory.limit'}.`,
    tables: [{ title: 'requests', columns, rows }],
  };
}

async function measureCase(load: LoadCase, limit: string | undefined, folder: string): Promise<Row> {
  const { name, dataset, format, prepare } = load;
  const settings = { memory: { limit }, datasets: { [dataset]: { format } } };
  await writeFile(join(folder, 'weir.yaml'), JSON.stringify(settings));
  if (prepare) await whileServing(folder, (url) => prepare(`${url}/${dataset}`));
  const fire = load.arm();
  const { cost, result } = await serve(folder, (url) => probing(url, () => timed(() => fire(`${url}/${dataset}`))));
  const [slowest, [milliseconds, replies]] = result;
  const failure = replies.find(({ status }) => !OUTCOMES.has(status));
  if (failure) throw new Error(`${name}: a request got ${failure.status}: ${failure.start}`);
  const counts = [...OUTCOMES.keys()].map((status) => replies.filter((reply) => reply.status === status).length);
  return [name, ...counts, milliseconds / 1000, cost.peakBytes / 1e6, slowest];
}
