import { pino } from 'pino';
import { createServer } from '../../api/server.ts';
import { defaultDataset, defaultSettings } from '../../config/defaults.ts';
import { Indices } from '../../documents/indices/indices.ts';
import { TaskManager } from '../../documents/tasks/task-manager.ts';
import { RequestSource } from '../../pipeline/sources/request-source.ts';
import { maintain } from '../../rollups/maintain.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { datasetStatus } from '../../runtime/status.ts';
import { MemoryBudget } from '../../storage/memory/budget.ts';

/** The HTTP API of a world, without a socket. */
export function openApi(world, { search = {}, remote = defaultSettings().reindex.remote, ...services } = {}) {
  const now = () => world.clock.now;
  const logger = pino({ level: 'silent' });
  const indices = new Indices(world.catalog, (_name, format) => defaultDataset(format).policy, { now });
  const tasks = new TaskManager({ ...world, indices, worker: world.tasks, remote, logger, now });
  const app = createServer({
    catalog: world.catalog,
    indices,
    tasks,
    records: world.records,
    engine: world.engine,
    pipelineWorker: world.tasks,
    memory: new MemoryBudget(),
    metrics: new Metrics(),
    logger,
    version: '0.0.0',
    basePath: '',
    search: { ...defaultSettings().search, ...search },
    auth: defaultSettings().auth,
    roles: ['api'],
    now,
    ingest: (dataset, body) => new RequestSource({ ...world.intakeOptions, dataset }).ingest(body),
    maintain: (dataset) => maintain(dataset, world.jobContext),
    status: async () => [datasetStatus('flows', await world.dataset.snapshot(), null)],
    ...services,
  });

  /** `line` is a method and a URL. */
  async function ask(line, body = undefined, headers = {}) {
    const [method, url] = line.split(' ');
    const payload = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
    const reply = await app.inject({ method, url, payload, headers });
    const isJson = /json/.test(reply.headers['content-type']) && !reply.headers['content-encoding'];
    const { statusCode: status, body: text, rawPayload: bytes } = reply;
    return { status, headers: reply.headers, text, bytes, body: isJson && text && JSON.parse(text) };
  }

  async function addDataset(name, records, format = 'json') {
    await world.catalog.findOrCreate(name, defaultDataset(format).policy);
    await ask(`POST /${name}/_ingest`, ndjson(records));
  }

  return { app, ask, addDataset, tasks };
}

export const ndjson = (lines) => lines.map((line) => `${JSON.stringify(line)}\n`).join('');
