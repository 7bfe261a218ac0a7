// One step of one peer. Its arguments are PEER FOLDER STEP [FILE], and it prints the step's result as JSON.

import { type Database, openClickHouse, openDuckDb, sqlString } from '../peers/database.ts';
import { QUERIES, type Query } from '../workload/queries.ts';
import { answerQueries, timeQueries } from './asking.ts';
import { bytesUnder, costSoFar, type Load } from './cost.ts';

/** How a peer keeps the workload, set up as someone who knows that engine would. */
interface PeerTable {
  open(folder: string): Database | Promise<Database>;
  /** The statements after which the file is stored durably. */
  load(file: string): string[];
  /** Brings the table into its best shape, unmeasured, and gives its size on disk. */
  settle(database: Database, folder: string): Promise<number>;
  fiveMinutes: string;
}

const TYPES = {
  label: { clickHouse: 'LowCardinality(String)', duckDb: 'VARCHAR' },
  // DuckDB's INET is in an extension that its package does not ship.
  address: { clickHouse: 'IPv6', duckDb: 'VARCHAR' },
  time: { clickHouse: "DateTime('UTC')", duckDb: 'TIMESTAMP' },
  uint8: { clickHouse: 'UInt8', duckDb: 'UTINYINT' },
  uint16: { clickHouse: 'UInt16', duckDb: 'USMALLINT' },
  uint32: { clickHouse: 'UInt32', duckDb: 'UINTEGER' },
  counter: { clickHouse: 'UInt64', duckDb: 'BIGINT' },
};

const COLUMNS = Object.entries({
  event_type: TYPES.label,
  as_src: TYPES.uint32,
  as_dst: TYPES.uint32,
  peer_ip_src: TYPES.address,
  iface_in: TYPES.uint32,
  iface_out: TYPES.uint32,
  ip_src: TYPES.address,
  ip_dst: TYPES.address,
  port_src: TYPES.uint16,
  port_dst: TYPES.uint16,
  country_ip_src: TYPES.label,
  country_ip_dst: TYPES.label,
  tcp_flags: TYPES.label,
  ip_proto: TYPES.label,
  tos: TYPES.uint8,
  stamp_inserted: TYPES.time,
  stamp_updated: TYPES.time,
  packets: TYPES.counter,
  bytes: TYPES.counter,
  writer_id: TYPES.label,
});

function clickHouseTable(codec: string): PeerTable {
  const columns = COLUMNS.map(([name, type]) => `${name} ${type.clickHouse} CODEC(${codec})`).join(', ');
  return {
    open: openClickHouse,
    load: (file) => [
      `CREATE TABLE flows (${columns}) ENGINE = MergeTree ORDER BY stamp_inserted SETTINGS fsync_after_insert = 1`,
      `INSERT INTO flows FROM INFILE ${sqlString(file)} FORMAT JSONEachRow`,
    ],
    async settle(database) {
      await database.query('OPTIMIZE TABLE flows FINAL');
      // The folder would also count the parts that the merge has replaced.
      const [{ size }] = await database.query(
        "SELECT sum(bytes_on_disk) size FROM system.parts WHERE table = 'flows' AND active",
      );
      return Number(size);
    },
    fiveMinutes: 'toStartOfFiveMinutes(stamp_inserted)',
  };
}

function duckDbTable(): PeerTable {
  const columns = COLUMNS.map(([name, type]) => `${name}: '${type.duckDb}'`).join(', ');
  return {
    open: openDuckDb,
    load: (file) => [
      `CREATE TABLE flows AS FROM read_json(${sqlString(file)}, format = 'newline_delimited', columns = {${columns}})`,
      'CHECKPOINT',
    ],
    settle: async (_, folder) => bytesUnder(folder),
    fiveMinutes: "time_bucket(INTERVAL '5 minutes', stamp_inserted)",
  };
}

const PEER_TABLES = {
  ClickHouse: clickHouseTable('LZ4'),
  DuckDB: duckDbTable(),
  'ClickHouse ZSTD': clickHouseTable('ZSTD(1)'),
};

export type PeerName = keyof typeof PEER_TABLES;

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
