import { VERSION } from '../../runtime/version.ts';
import type { Call } from '../call.ts';

export const CLUSTER_NAME = 'weir';

/** Clients choose their dialect by this, and typed ones refuse a reply that lacks any key. */
export const API_VERSION = {
  number: '8.19.0',
  build_flavor: 'default',
  build_type: 'tar',
  build_hash: 'unknown',
  build_date: '2025-07-29T00:00:00.000Z',
  build_snapshot: false,
  lucene_version: '9.12.2',
  minimum_wire_compatibility_version: '7.17.0',
  minimum_index_compatibility_version: '7.0.0',
};

/** Those of Elasticsearch 8.19's index format and of the protocol between its nodes. */
export const INDEX_VERSION = 8_536_000;
export const TRANSPORT_VERSION = 8_841_000;

/** There are no shards to move, so there is never anything to wait for. */
export const HEALTH_PARAMETERS = [
  'level',
  'expand_wildcards',
  'wait_for_active_shards',
  'wait_for_events',
  'wait_for_no_initializing_shards',
  'wait_for_no_relocating_shards',
  'wait_for_nodes',
  'wait_for_status',
];

export async function clusterInfo({ runtime: { catalog } }: Call) {
  return {
    name: CLUSTER_NAME,
    cluster_name: CLUSTER_NAME,
    cluster_uuid: await catalog.storeId(),
    version: API_VERSION,
    tagline: 'You Know, for Search',
    weir: { version: VERSION },
  };
}

export async function clusterHealth(call: Call) {
  const level = call.url.choice('level', ['cluster', 'indices']);
  const datasets = await call.datasets(call.path.index, { expand_wildcards: 'all', ...call.parameters });
  await Promise.all(datasets.map((dataset) => dataset.snapshot()));
  const ofOne = { status: 'green', number_of_shards: 1, number_of_replicas: 0, ...shardCounts(1) };
  return {
    cluster_name: CLUSTER_NAME,
    status: 'green',
    timed_out: false,
    number_of_nodes: 1,
    number_of_data_nodes: 1,
    ...shardCounts(datasets.length),
    delayed_unassigned_shards: 0,
    number_of_pending_tasks: 0,
    number_of_in_flight_fetch: 0,
    task_max_waiting_in_queue_millis: 0,
    active_shards_percent_as_number: 100,
    ...(level === 'indices' && { indices: Object.fromEntries(datasets.map(({ name }) => [name, ofOne])) }),
  };
}

/** To a client, each dataset is one shard. */
function shardCounts(datasets: number) {
  return {
    active_primary_shards: datasets,
    active_shards: datasets,
    relocating_shards: 0,
    initializing_shards: 0,
    unassigned_shards: 0,
    unassigned_primary_shards: 0,
  };
}
