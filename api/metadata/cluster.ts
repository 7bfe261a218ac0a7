import { NODE } from '../../documents/index.ts';
import { WEIR_VERSION } from '../../values/dist-files.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Call } from '../call.ts';
import { MAX_BODY_MIB } from '../http/body.ts';

const CLUSTER_NAME = 'weir';

/** Clients choose their dialect by this version, and typed clients refuse a reply that lacks any key. */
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

/** The versions of Elasticsearch 8.19's index format and of the protocol between its nodes. */
export const INDEX_VERSION = 8_536_000;
const TRANSPORT_VERSION = 8_841_000;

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
    weir: { version: WEIR_VERSION },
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

/** To a client, all the processes of a store are one node. Each of these selectors matches it. */
export const NODE_SELECTORS = ['_all', '_local', '_master', NODE];

/** A sniffing client switches to the node's address, and only the request's own is known to work for it. */
export function describeNode({ reply }: Call) {
  const { hostname, port, protocol } = reply.request;
  const address = `${hostname}:${port || (protocol === 'https' ? 443 : 80)}`;
  return {
    name: NODE,
    roles: ['data', 'ingest', 'master'],
    attributes: {},
    host: hostname,
    ip: hostname,
    transport_address: address,
  };
}

export function nodesInfo(call: Call) {
  refuseOthers([call.path.node, call.path.metric], [...NODE_SELECTORS, 'http']);
  const node = describeNode(call);
  const { number: version, build_flavor, build_type, build_hash } = API_VERSION;
  const versions = {
    version,
    transport_version: TRANSPORT_VERSION,
    index_version: INDEX_VERSION,
    component_versions: {},
  };
  const address = node.transport_address;
  const http = {
    bound_address: [address],
    publish_address: address,
    max_content_length_in_bytes: MAX_BODY_MIB * 2 ** 20,
  };
  return {
    _nodes: { total: 1, successful: 1, failed: 0 },
    cluster_name: CLUSTER_NAME,
    nodes: { [NODE]: { ...node, ...versions, build_flavor, build_type, build_hash, http } },
  };
}

export async function clusterState(call: Call) {
  refuseOthers([call.path.metric], ['master_node', 'nodes']);
  return {
    cluster_name: CLUSTER_NAME,
    cluster_uuid: await call.runtime.catalog.storeId(),
    master_node: NODE,
    nodes: { [NODE]: describeNode(call) },
  };
}

function refuseOthers(lists: (string | undefined)[], known: string[]): void {
  const other = lists.flatMap((list) => list?.split(',') ?? []).find((name) => !known.includes(name));
  if (other !== undefined) throw illegalArgument(`[${other}] is not supported here, only ${known.join(', ')}`);
}
