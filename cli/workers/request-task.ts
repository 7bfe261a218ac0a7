import type { OffloadedReply, OffloadedRequest } from '../../api/offload.ts';
import { createServer } from '../../api/server.ts';
import type { Services } from '../../api/services.ts';
import { defaultDataset } from '../../config/defaults.ts';
import { Indices } from '../../documents/indices/indices.ts';
import { Records } from '../../documents/records.ts';
import { QueryEngine } from '../../query/engine.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { Catalog } from '../../storage/datasets/catalog.ts';
import { MemoryBudget } from '../../storage/memory/budget.ts';
import type { SegmentReader } from '../../storage/segments/reader.ts';
import { createLogger } from '../logger.ts';
import { localTasks } from './local-tasks.ts';

/** What the routes that are offloaded work with. They create nothing and start no task. */
type ReadServices = Omit<Services, 'tasks' | 'ingest' | 'maintain' | 'status'>;

/** An API is kept for as long as the settings stay the same. */
const apis = new WeakMap<SegmentReader, { settings: string; app: ReturnType<typeof createServer> }>();

/** Answers a request that only reads, all on this thread. */
export async function answerRequest(request: OffloadedRequest, reader: SegmentReader): Promise<OffloadedReply> {
  const { method, url, headers, body, auth, search } = request;
  const settings = JSON.stringify([auth, search]);
  const known = apis.get(reader);
  const app = known?.settings === settings ? known.app : createServer(servicesFor(request, reader) as Services);
  apis.set(reader, { settings, app });
  const payload = Buffer.from(body.buffer, body.byteOffset, body.length);
  const reply = await app.inject({ method, url, headers, payload });
  return { status: reply.statusCode, headers: reply.headers, body: new Uint8Array(reply.rawPayload) };
}

function servicesFor({ auth, search, version, capacity }: OffloadedRequest, reader: SegmentReader): ReadServices {
  const now = Date.now;
  const worker = localTasks(reader);
  const catalog = new Catalog({ store: reader.store, now });
  const memory = new MemoryBudget(capacity);
  return {
    catalog,
    indices: new Indices(catalog, (_name, format) => defaultDataset(format).policy, { autoCreate: false }),
    records: new Records({ worker, now }),
    engine: new QueryEngine([worker], memory),
    pipelineWorker: worker,
    metrics: new Metrics(),
    logger: createLogger(),
    basePath: '',
    roles: ['api'],
    memory,
    search,
    version,
    auth,
    now,
  };
}
