import { verify } from '../../admin/verify.ts';
import { completeViews, DEFAULT_TIER_RETENTION, defaultDataset, defaultSettings } from '../../config/defaults.ts';
import { compileSearch } from '../../elastic/request.ts';
import { HttpSource } from '../../pipeline/sources/http-source.ts';
import { dueJobs, runJob } from '../../rollups/maintain.ts';
import { Runtime } from '../../runtime/runtime.ts';
import { inlineWorkers } from '../../runtime/threads/calls.ts';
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
  const notices = [];
  const inline = inlineWorkers(reader);
  const tasks = inline.jobs;
  // Two query workers, so that a large scan is shared as it is among threads.
  const workers = { ...inline, queries: [tasks, tasks] };
  const onJobNotice = (_dataset, message) => notices.push(message);
  const runtime = new Runtime(defaultSettings(), { catalog, now, workers, onJobNotice });
  const { engine, records, jobContext } = runtime;
  const intakeOptions = runtime.intake(dataset, { attempts: 5, firstDelay: 0, maxDelay: 0 });
  const requests = new HttpSource(intakeOptions);

  return {
    ...{ runtime, records, store, clock, catalog, dataset, reader, tasks, engine, notices, jobContext, intakeOptions },
    /** Takes records, or their text. */
    ingest(records) {
      const text = typeof records === 'string' ? records : records.map((record) => printJson(record)).join('\n');
      return requests.ingest(Buffer.from(text));
    },
    async search(body, parameters = {}) {
      const { reply, result } = await runtime.search({ datasets: [dataset] }, (context) =>
        compileSearch(body, parameters, context),
      );
      return reply(result);
    },
    dueJobs: async (hurryUntil = now()) => dueJobs(await dataset.snapshot(), { now: now(), hurryUntil }),
    runJob: (job) => runJob(dataset, job, jobContext),
    maintain: () => runtime.maintain(dataset),
    verify: () => verify(dataset, reader, engine),
  };
}
