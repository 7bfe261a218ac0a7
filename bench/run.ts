import { type Answers, checkAgreement } from './agreement.ts';
import type { Load } from './engines/engine.ts';
import { measureOpenSearch } from './engines/opensearch.ts';
import { peerEngine } from './engines/peer.ts';
import { loadWithViews, weirEngine } from './engines/weir.ts';
import { loadFromKafka } from './kafka/load.ts';
import type { RunContext } from './part.ts';
import { newFolderIn } from './part.ts';
import type { Figures, Results } from './report.ts';
import type { Workload } from './workload/flows.ts';

/** Runs the workload on every engine, one at a time. */
export async function runFlows(
  workload: Workload,
  { scratch, inputs, announce }: RunContext,
  { withOpenSearch }: { withOpenSearch: boolean },
): Promise<Results> {
  const newFolder = (name: string) => newFolderIn(scratch, name);
  const { file, totals } = await inputs.flows(workload);

  const engines = [
    peerEngine('ClickHouse', newFolder('clickhouse')),
    peerEngine('DuckDB', newFolder('duckdb')),
    peerEngine('ClickHouse ZSTD', newFolder('clickhouse-zstd')),
    weirEngine(newFolder('weir')),
  ];

  const loads: Load[] = [];
  const answers: Answers[] = [];
  for (const engine of engines) {
    announce(`loading ${engine.name}`);
    loads.push(await engine.load(file));
    answers.push({ engine: engine.name, rows: await engine.answer() });
  }
  const others: Figures[] = [];
  if (withOpenSearch) {
    announce('loading and querying OpenSearch');
    const openSearch = await measureOpenSearch(file, workload.rows);
    answers.push({ engine: openSearch.name, rows: openSearch.answers });
    others.push(openSearch);
  }
  checkAgreement(totals, answers);

  announce('loading Weir with the default views');
  const withViews = await loadWithViews(newFolder('weir-views'), file);

  announce('loading Weir from Kafka');
  const fromKafka = await loadFromKafka(newFolder('weir-kafka'), file, totals);

  const figures: Figures[] = [];
  for (const [index, engine] of engines.entries()) {
    announce(`timing queries on ${engine.name}`);
    figures.push({ name: engine.name, load: loads[index], milliseconds: await engine.time() });
  }
  const [clickHouse, duckDb, clickHouseZstd, weir] = figures;
  return { workload, weir, withViews, fromKafka, peers: [clickHouse, duckDb], others: [clickHouseZstd, ...others] };
}
