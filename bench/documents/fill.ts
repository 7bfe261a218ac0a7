import { strictEqual } from 'node:assert';
import { open } from 'node:fs/promises';
import { hash } from '../workload/random.ts';
import type { Client } from './client.ts';
import { type Server, untilIdle } from './server.ts';

const BULK_SIZE = 5000;

const typed = (type: string, names: string) => names.split(' ').map((name) => [name, { type }]);

/** Declared types spare OpenSearch from indexing every string twice. */
export const FLOW_FIELDS = Object.fromEntries([
  ...typed('long', 'as_src as_dst iface_in iface_out port_src port_dst tos packets bytes'),
  ...typed('ip', 'peer_ip_src ip_src ip_dst'),
  ...typed('keyword', 'event_type country_ip_src country_ip_dst tcp_flags ip_proto writer_id'),
  ...typed('keyword', 'stamp_inserted stamp_updated'),
]);

/** In no order, like the hashes that people use as ids. */
export const idOf = (row: number) => `${hash(row).toString(16).padStart(8, '0')}-${row}`;

export function createIndex(client: Client, index: string, properties: object): Promise<unknown> {
  const settings = { number_of_shards: 1, number_of_replicas: 0 };
  return client.json('PUT', `/${index}`, { settings, mappings: { properties } });
}

/** The CPU time that it takes to fill an index, merges included. Throws unless it then has so many documents. */
export async function cpuToFill(server: Server, index: string, documents: number, fill: () => Promise<unknown>) {
  const before = await server.cpuSeconds();
  await fill();
  await server.client.json('POST', `/${index}/_refresh`);
  const after = await untilIdle(server);
  strictEqual((await server.client.json<{ count: number }>('GET', `/${index}/_count`)).count, documents);
  return after - before;
}

export async function bulkLoad(
  client: Client,
  index: string,
  lines: Iterable<string> | AsyncIterable<string>,
  { withIds = true } = {},
): Promise<void> {
  let [body, row] = ['', 0];
  const send = async () => {
    const reply = await client.text('POST', `/${index}/_bulk`, body);
    if (!reply.includes('"errors":false')) throw new Error(`a bulk request failed: ${reply.slice(0, 1000)}`);
    body = '';
  };
  for await (const line of lines) {
    body += `{"index":{${withIds ? `"_id":"${idOf(row)}"` : ''}}}\n${line}\n`;
    if (++row % BULK_SIZE === 0) await send();
  }
  if (body) await send();
}

export async function* firstLines(file: string, count: number): AsyncGenerator<string> {
  const handle = await open(file);
  try {
    let left = count;
    for await (const line of handle.readLines()) {
      yield line;
      if (--left === 0) return;
    }
  } finally {
    await handle.close();
  }
}
