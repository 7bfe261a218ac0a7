import type { Scope } from '../../runtime/index.ts';
import type { Dataset, DatasetState } from '../../storage/datasets/index.ts';
import { parseTimeValue } from '../../values/dates/interval.ts';
import { illegalArgument, WeirError } from '../../values/errors.ts';
import { parseJson, printJson } from '../../values/json.ts';
import { DAY } from '../../values/time.ts';
import type { Call } from '../call.ts';
import type { Purpose, SnapshotId } from './snapshot-id.ts';

// A pin keeps files on disk past their retention, so both are bounded, at Elasticsearch's defaults.
const MAX_KEEP_ALIVE = DAY;
const MAX_OPEN = 500;

export function parseKeepAlive(text: string): number {
  const lifetime = parseTimeValue(text);
  if (lifetime > 0 && lifetime <= MAX_KEEP_ALIVE) return lifetime;
  throw illegalArgument(`A snapshot can be kept alive for more than zero and up to 1d, not for [${text}].`);
}

/** Pins all of the datasets or none. */
export async function pinSnapshots(call: Call, { datasets, aliasFilter }: Scope, purpose: Purpose, lifetime: number) {
  const id: SnapshotId = { pins: [], pages: 0, aliasFilter: aliasFilter ? printJson(aliasFilter) : undefined };
  try {
    for (const { name, pins } of datasets) {
      const pin = await pins.create(lifetime, { purpose, atMost: MAX_OPEN });
      if (pin === undefined) {
        const reason = `[${name}] has ${MAX_OPEN} open ${purpose} snapshots; close some, or wait for them to expire.`;
        throw new WeirError('too_many_scroll_contexts_exception', reason);
      }
      id.pins.push([name, pin]);
    }
    return id;
  } catch (error) {
    await releaseSnapshots(call, id);
    throw error;
  }
}

/** Keeps them for at least `lifetime` more. */
export async function openSnapshots(call: Call, { pins, aliasFilter }: SnapshotId, lifetime = 0) {
  const datasets: Dataset[] = [];
  const pinned: DatasetState[] = [];
  for (const [name, pin] of pins) {
    const dataset = await call.dataset(name);
    datasets.push(dataset);
    pinned.push((await dataset.pins.open(pin, lifetime)) ?? snapshotIsGone());
  }
  return { datasets, pinned, aliasFilter: aliasFilter === undefined ? undefined : parseJson(aliasFilter) };
}

/** Resolves to the number that were still held. */
export async function releaseSnapshots(call: Call, { pins }: SnapshotId): Promise<number> {
  let freed = 0;
  for (const [name, pin] of pins) {
    const [dataset] = await call.datasets(name, { ignore_unavailable: 'true' });
    if (await dataset?.pins.release(pin)) freed++;
  }
  return freed;
}

export function snapshotIsGone(): never {
  const reason = 'No search context found: it has expired or was closed. Start again, with a longer keep-alive.';
  throw new WeirError('search_context_missing_exception', reason);
}

export function replyFreed({ reply }: Call, freed: number) {
  reply.code(freed > 0 ? 200 : 404);
  return { succeeded: true, num_freed: freed };
}
