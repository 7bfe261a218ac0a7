import { verify } from '../../admin/verify.ts';
import { localTasks } from '../../cli/workers/local-tasks.ts';
import { completeViews, DEFAULT_TIER_RETENTION, defaultDataset } from '../../config/defaults.ts';
import { Records } from '../../documents/records.ts';
import { replaceById } from '../../documents/write/replace-by-id.ts';
import { compileSearch } from '../../elastic/request.ts';
import { RequestSource } from '../../pipeline/sources/request-source.ts';
import { QueryEngine } from '../../query/engine.ts';
import { dueJobs, maintain, runJob } from '../../rollups/maintain.ts';
import { Catalog } from '../../storage/datasets/catalog.ts';
import { SegmentReader } from '../../storage/segments/reader.ts';
import { printJson } from '../../values/json.ts';
import { MemoryStore } from './memory-store.ts';

export const START = Date.parse('2026-03-27T12:00:00Z');

/** The default policy with some parts replaced. `retention` takes the tiers' ages too, and `views` are outlines. */
export function policyWith({ retention = {}, views = undefined, ...rest } = {}) {
  const { policy } = defaultDataset();
  const { raw, grace, maxDisk, ...ages } = { ...policy.retention, ...DEFAULT_TIER_RETENTION, ...retention };
  const outlines =
    views ??
    Object.fromEntries(policy.views.map(({ name, by, tiers }) => [name, { by, tiers: tiers.map(({ tier }) => tier) }]));
  return { ...policy, retention: { raw, grace, maxDisk }, views: completeViews(outlines, ages), ...rest };
}

/** A pmacct record at this time. */
export const flow = (time, fields = {}) => ({ stamp_inserted: new Date(time).toISOString(), ...fields });

/** All of Weir on one thread, with a clock that the test moves: `world.clock.now += HOUR`. */
export async function openWorld({
  policy = policyWith(),
  store = new MemoryStore(),
  clock = { now: START },
  checkpointEvery = 16,
} = {}) {
  const now = () => clock.now;
  const catalog = new Catalog({ store, now, checkpointEvery });
  const dataset = await catalog.findOrCreate('flows', policy);
  const reader = new SegmentReader(store);
  const tasks = localTasks(reader);
  const engine = new QueryEngine([tasks, tasks]);
  const notices = [];
  const jobContext = { worker: tasks, now, notify: (_dataset, message) => notices.push(message) };
  const backoff = { attempts: 5, firstDelay: 0, maxDelay: 0 };
  const intakeOptions = {
    dataset,
    limits: defaultDataset().batch,
    backoff,
    decode: tasks.decode,
    storeById: replaceById(jobContext),
    now,
  };
  const requests = new RequestSource(intakeOptions);

  return {
    ...{ store, clock, catalog, dataset, reader, tasks, engine, notices, jobContext, intakeOptions },
    records: new Records(jobContext),
    /** Takes records, or their text. */
    ingest(records) {
      const text = typeof records === 'string' ? records : records.map((record) => printJson(record)).join('\n');
      return requests.ingest(Buffer.from(text));
    },
    async search(body, parameters = {}) {
      const { reply, result } = await engine.search([dataset], (fields) =>
        compileSearch(body, parameters, { fields, now: now() }),
      );
      return reply(result);
    },
    dueJobs: async (hurryUntil = now()) => dueJobs(await dataset.snapshot(), { now: now(), hurryUntil }),
    runJob: (job) => runJob(dataset, job, jobContext),
    maintain: () => maintain(dataset, jobContext),
    verify: () => verify(dataset, reader, engine),
  };
}
