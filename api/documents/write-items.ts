import type { Operation, WriteResult } from '../../documents/write/operation.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import { WeirError } from '../../values/errors.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import type { Call } from '../call.ts';
import { httpStatus, toWeirError } from '../errors.ts';
import { type Destination, Destinations } from './destinations.ts';
import type { WriteItem, WriteOutcome } from './item.ts';

/** What Elasticsearch reports for a document that a pipeline dropped. */
const DROPPED = { result: 'noop', version: -3, seqNo: -2 } as const;

/** Writes each dataset's items in one commit. Whatever goes wrong with an item is its outcome, and no other's. */
export async function writeItems(call: Call, items: WriteItem[]): Promise<WriteOutcome[]> {
  const { runtime } = call;
  const destinations = new Destinations(call);
  const outcomes = new Array<WriteOutcome>(items.length);
  const batches = new Map<Dataset, { operations: Operation[]; places: number[] }>();
  const logged = new Set<unknown>();

  function failure(index: string, id: string | null, error: unknown): WriteOutcome {
    const result = toWeirError(error);
    if (httpStatus(result) >= 500 && !logged.has(error)) runtime.logger.error({ err: error, index }, 'a write failed');
    logged.add(error);
    return { index, id, result };
  }

  const found = new Array<Destination | undefined>(items.length);
  const piped: Promise<void>[] = [];
  function refuse(place: number, error: unknown): void {
    outcomes[place] = failure(items[place].index, items[place].operation.id, error);
  }
  function settle(place: number, destination: Destination | null): void {
    const { index, operation } = items[place];
    if (destination) found[place] = destination;
    else outcomes[place] = { index, id: operation.id, result: { id: operation.id ?? 'auto-generated', ...DROPPED } };
  }

  const slice = new TimeSlice();
  for (let place = 0; place < items.length; place++) {
    try {
      found[place] = destinations.known(items[place]);
      if (found[place]) continue;
      const next = await destinations.of(items[place]);
      if ('later' in next) piped.push(next.later.then(settle.bind(null, place), refuse.bind(null, place)));
      else found[place] = next;
    } catch (error) {
      refuse(place, error);
    }
    if (slice.isOver) await slice.next();
  }
  if (piped.length > 0) await Promise.all(piped);

  for (let place = 0; place < items.length; place++) {
    const destination = found[place];
    if (!destination) continue;
    const batch = batches.get(destination.dataset) ?? { operations: [], places: [] };
    batches.set(destination.dataset, batch);
    batch.operations.push(destination.operation);
    batch.places.push(place);
  }

  await Promise.all(
    [...batches].map(async ([dataset, { operations, places }]) => {
      const settled = await runtime.records.write(dataset, operations).then(
        (results) => results.map((result) => outcomeOf(dataset.name, result)),
        (error) => operations.map(({ id }) => failure(dataset.name, id, error)),
      );
      for (let at = 0; at < places.length; at++) outcomes[places[at]] = settled[at];
    }),
  );
  return outcomes;
}

function outcomeOf(index: string, result: WriteResult): WriteOutcome {
  if (!('error' in result)) return { index, id: result.id, result };
  const { type, reason, cause } = result.error;
  const details = { shard: '0', index, ...(cause && { caused_by: cause }) };
  return { index, id: result.id, result: new WeirError(type, reason, details) };
}
