import { NODE } from '../../documents/tasks/task.ts';
import type { Call } from '../call.ts';
import { illegalArgument } from '../errors.ts';
import { API_VERSION, CLUSTER_NAME } from './cluster.ts';

/** To a client, all the processes of a store are one node, which these choose. */
export const NODE_SELECTORS = ['_all', '_local', '_master', NODE];
export const NODE_OUTLINE = { name: NODE, roles: ['data', 'ingest', 'master'] };

export function nodesInfo({ path, reply }: Call) {
  refuseOthers([path.node, path.metric], [...NODE_SELECTORS, 'http']);
  // A client that sniffs goes on to this address, and the one that it used is the only one known to work for it.
  const { hostname, port, protocol } = reply.request;
  const address = `${hostname}:${port || (protocol === 'https' ? 443 : 80)}`;
  return {
    _nodes: { total: 1, successful: 1, failed: 0 },
    cluster_name: CLUSTER_NAME,
    nodes: { [NODE]: { ...NODE_OUTLINE, version: API_VERSION.number, http: { publish_address: address } } },
  };
}

export async function clusterState({ path, services }: Call) {
  refuseOthers([path.metric], ['master_node', 'nodes']);
  return {
    cluster_name: CLUSTER_NAME,
    cluster_uuid: await services.catalog.storeId(),
    master_node: NODE,
    nodes: { [NODE]: NODE_OUTLINE },
  };
}

function refuseOthers(lists: (string | undefined)[], known: string[]): void {
  const other = lists.flatMap((list) => list?.split(',') ?? []).find((name) => !known.includes(name));
  if (other !== undefined) throw illegalArgument(`[${other}] is not supported here, only ${known.join(', ')}`);
}
