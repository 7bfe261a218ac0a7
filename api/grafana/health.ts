import type { DatasetStatus } from '../../runtime/index.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Call } from '../call.ts';
import type { Table } from './schemas.ts';

/** Takes the place of a dataset's name in a target. No dataset starts with an underscore. */
export const HEALTH = '_weir';

interface HealthTable {
  texts: string[];
  numbers: string[];
  rows(status: DatasetStatus): Table['rows'];
}

const TABLES: Record<string, HealthTable> = {
  datasets: {
    texts: ['kafka', 'warnings'],
    numbers: ['bytes', 'rows_awaiting_rollup', 'dead_letters', 'kafka_lag'],
    rows({ kafka, warnings, bytes, rows_awaiting_rollup, dead_letters }) {
      const connection = kafka ? (kafka.connected ? 'connected' : 'disconnected') : 'not used here';
      const lag = kafka?.partitions.reduce((sum, partition) => sum + partition.lag, 0) ?? 0;
      return [[connection, warnings.join('; '), bytes, rows_awaiting_rollup, dead_letters, lag]];
    },
  },
  tiers: {
    texts: ['tier', 'view', 'retention', 'from', 'until'],
    numbers: ['rows', 'bytes', 'files'],
    rows: ({ tiers }) =>
      tiers.map((it) => [it.tier, it.view, it.retention, it.from, it.until, it.rows, it.bytes, it.files]),
  },
  sources: {
    texts: ['source'],
    numbers: ['read', 'stored', 'skipped', 'rejected'],
    rows: ({ sources }) => sources.map((it) => [it.source, it.read, it.stored, it.skipped, it.rejected]),
  },
};

export const HEALTH_TARGETS = Object.keys(TABLES).map((name) => `${HEALTH}:${name}`);

/** Weir's own state at this moment, whatever the panel's range. */
export async function healthTable(call: Call, name: string): Promise<Table> {
  if (!Object.hasOwn(TABLES, name)) throw illegalArgument(`Weir's own tables are ${HEALTH_TARGETS.join(', ')}.`);
  const { texts, numbers, rows } = TABLES[name];
  const visible = new Set((await call.datasets('_all')).map((dataset) => dataset.name));
  const statuses = (await call.host.status()).filter((status) => visible.has(status.name));
  return {
    type: 'table',
    columns: [
      ...['dataset', ...texts].map((text) => ({ text, type: 'string' as const })),
      ...numbers.map((text) => ({ text, type: 'number' as const })),
    ],
    rows: statuses.flatMap((status) => rows(status).map((row) => [status.name, ...row])),
  };
}
