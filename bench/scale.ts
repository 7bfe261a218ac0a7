import { isDeepStrictEqual } from 'node:util';
import { type Rows, timed, timeQueries } from './engines/asking.ts';
import { askOverHttp, configure, loadWithViews, RAW_ONLY, runWeir, serve, whileServing } from './engines/weir.ts';
import { measureYears } from './history/years.ts';
import { geometricMean, newFolderIn, type Report, type Row, type RunContext } from './part.ts';
import { describeWorkload, type Workload } from './workload/flows.ts';
import { PANELS, QUERIES } from './workload/queries.ts';

const GROWTH = 10;

/** Weir against itself: on one core and on all, with ten times the rows, cold and warm, from raw data and from views. */
export async function measureScale(workload: Workload, { scratch, flowFile, announce }: RunContext): Promise<Report> {
  const { file } = await flowFile(workload);
  const measure = (name: string, copies: number, { oneCore = false } = {}) => {
    announce(`importing and querying ${name}`);
    return importAndQuery(newFolderIn(scratch, name), Array(copies).fill(file), oneCore);
  };
  const usual = await measure('as usual', 1);
  const confined = await measure('on one core', 1, { oneCore: true });
  const grown = await measure('ten copies', GROWTH);
  for (const [index, { name, measures }] of QUERIES.entries()) {
    const scaled = (cell: string, column: number, row: string[]) =>
      column < row.length - measures.length ? cell : String(BigInt(cell) * BigInt(GROWTH));
    const expected = usual.answers[index].map((row) => row.map(scaled));
    if (!isDeepStrictEqual(grown.answers[index], expected))
      throw new Error(`over ten copies, "${name}" is not ten times what it is over one`);
  }
  announce('timing panels');
  const withViews = newFolderIn(scratch, 'views');
  const panels = await timePanels(withViews, file);
  announce('timing panels over five years');
  const years = await measureYears(withViews);

  const row = (label: string, from: number, to: number): Row => [label, from, to, to / from];
  const table = (title: string, columns: string[], rows: Row[]) => ({ title, columns: [...columns, 'Factor'], rows });
  const panelRows = PANELS.map(({ name }) => row(`\`${name}\``, panels.views[name], panels.raw[name]));
  return {
    workload: `Scale: ${describeWorkload(workload)}.`,
    tables: [
      table(
        'Cores',
        ['One', 'All'],
        [
          row('Import, s', confined.load.wallSeconds, usual.load.wallSeconds),
          row('Queries, geometric mean in ms', confined.warm, usual.warm),
        ],
      ),
      table(
        'Rows',
        ['Once', 'Ten times'],
        [
          row('Import, s for each copy', usual.load.wallSeconds, grown.load.wallSeconds / GROWTH),
          row('Import, peak MB', usual.load.peakBytes / 1e6, grown.load.peakBytes / 1e6),
          row('Queries, ms for each copy', usual.warm, grown.warm / GROWTH),
          row('Server, peak MB', usual.server.peakBytes / 1e6, grown.server.peakBytes / 1e6),
        ],
      ),
      table('After a start', ['Warm', 'Cold'], [row('Queries, geometric mean in ms', usual.warm, usual.cold)]),
      table("A day's top ten by the hour, ms", ['From the view', 'From raw'], panelRows),
      years,
    ],
  };
}

async function importAndQuery(folder: string, files: string[], oneCore: boolean) {
  await configure(folder, RAW_ONLY);
  const { cost: load } = await runWeir(folder, ['import', '--again', ...files], oneCore);
  await runWeir(folder, ['maintain']);
  const { cost: server, result } = await serve(folder, askAll, oneCore);
  return { load, server, ...result };
}

async function askAll(url: string) {
  const ask = askOverHttp(url);
  const firstRuns: [number, Rows][] = [];
  for (const query of QUERIES) firstRuns.push(await timed(() => ask(query)));
  const cold = geometricMean(firstRuns.map(([milliseconds]) => milliseconds));
  const warm = geometricMean(Object.values(await timeQueries(ask, QUERIES)));
  return { answers: firstRuns.map(([, rows]) => rows), cold, warm };
}

async function timePanels(folder: string, file: string) {
  await loadWithViews(folder, file);
  return whileServing(folder, async (url) => {
    const [fromRaw, fromViews] = [askOverHttp(url), askOverHttp(url, { anyTier: true })];
    for (const panel of PANELS) {
      if (!isDeepStrictEqual(await fromViews(panel), await fromRaw(panel)))
        throw new Error(`the view ${panel.name} answers differently from raw data`);
    }
    return { raw: await timeQueries(fromRaw, PANELS), views: await timeQueries(fromViews, PANELS) };
  });
}
