// One step of one peer. Its arguments are PEER FOLDER STEP [FILE], and it prints the step's result as JSON.
import { QUERIES, type Query } from '../workload/queries.ts';
import { answerQueries, timeQueries } from './asking.ts';
import type { Load } from './cost.ts';
import { costSoFar } from './cost.ts';
import { PEER_TABLES, type PeerName } from './peer-tables.ts';

const [peer, folder, step, file] = process.argv.slice(2);
const table = PEER_TABLES[peer as PeerName];
const database = await table.open(folder);

/** A peer is normally running already, so its start-up is not held against it. */
async function load(): Promise<Load> {
  const before = costSoFar();
  for (const statement of table.load(file)) await database.query(statement);
  const cost = costSoFar();
  cost.cpuSeconds -= before.cpuSeconds;
  cost.wallSeconds -= before.wallSeconds;
  return { ...cost, diskBytes: await table.settle(database, folder) };
}

const ask = async ({ sql }: Query) => {
  const rows = await database.query(sql.replace('{five_minutes}', table.fiveMinutes));
  // DuckDB sums no rows to null, and ClickHouse writes IPv4 addresses in their IPv6 form.
  return rows.map((row) => Object.values(row).map((value) => String(value ?? 0).replace(/^::ffff:/, '')));
};

const steps = { load, answer: () => answerQueries(ask), time: () => timeQueries(ask, QUERIES) };
const result = await steps[step as keyof typeof steps]();
database.close();
console.log(JSON.stringify(result));
