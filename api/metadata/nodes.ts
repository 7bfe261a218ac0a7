import { NODE } from '../../documents/tasks/task.ts';
import { illegalArgument } from '../../values/errors.ts';
import type { Call } from '../call.ts';
import { MAX_BODY_MIB } from '../http/body.ts';
import { API_VERSION, CLUSTER_NAME, INDEX_VERSION, TRANSPORT_VERSION } from './cluster.ts';

/** To a client, all the processes of a store are one node, which these choose. */
export const NODE_SELECTORS = ['_all', '_local', '_master', NODE];

/** A client that sniffs goes on to the node's address, and the one that it used is the only one known to work for it. */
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
