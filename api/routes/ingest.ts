import type { Call } from '../call.ts';
import { targetOfWrite } from '../documents/targets.ts';
import type { Route } from '../route.ts';

export const INGEST_ROUTES: Route[] = [
  {
    methods: ['POST'],
    path: '/{index}/_ingest',
    right: 'ingest',
    summary: "Stores records in the dataset's format",
    // Neither can change what is stored.
    parameters: ['refresh', 'timeout'],
    roles: ['api', 'ingest'],
    handle: ingest,
  },
];

async function ingest(call: Call) {
  const { dataset } = await targetOfWrite(call, call.path.index as string, { action: 'create', create: false });
  const { tally, examples } = await call.runtime.ingest(dataset, await call.body());
  const { read, stored, skipped, rejected } = tally;
  if (rejected === 0) return { read, stored, skipped, rejected };
  const rejects = examples.map(({ line, reason, detail }) => ({ line, reason, detail }));
  return { read, stored, skipped, rejected, rejects };
}
