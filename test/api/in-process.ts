import { pino } from 'pino';
import { createServer } from '../../api/server.ts';
import { defaultDataset, defaultSettings } from '../../config/defaults.ts';
import { Metrics } from '../../runtime/metrics.ts';
import { Runtime } from '../../runtime/runtime.ts';

/** The HTTP API of a world, without a socket. `options` has settings, and workers to replace, such as `memory`. */
export function openApi(world, options = {}) {
  const defaults = defaultSettings();
  const { search = {}, auth = defaults.auth, remote = defaults.reindex.remote, basePath = '' } = options;
  const { logger = pino({ level: 'silent' }), metrics = new Metrics(), ...workers } = options;
  const settings = {
    ...defaults,
    auth,
    http: { ...defaults.http, basePath },
    search: { ...defaults.search, ...search },
    reindex: { remote },
  };
  const { catalog, now } = world.runtime;
  const runtime = new Runtime(settings, { catalog, now, logger, workers: { ...world.runtime.workers, ...workers } });
  const status = async () => [await runtime.status(world.dataset)];
  const app = createServer({ runtime, metrics, status, roles: ['api'] });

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

  return { app, ask, addDataset, runtime, tasks: runtime.tasks };
}

export const ndjson = (lines) => lines.map((line) => `${JSON.stringify(line)}\n`).join('');
