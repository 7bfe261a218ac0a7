import type { Operation, WriteResult } from '../../documents/write/operation.ts';
import type { Dataset } from '../../storage/datasets/dataset.ts';
import type { Call } from '../call.ts';
import { ApiError, toApiError } from '../errors.ts';
import { Destinations } from './destinations.ts';
import type { Item, Outcome } from './item.ts';

/** What Elasticsearch reports for a document that a pipeline dropped. */
const DROPPED = { result: 'noop', version: -3, seqNo: -2 } as const;

/** Writes each dataset's items in one commit. Whatever goes wrong with an item is its outcome, and no other's. */
export async function writeItems(call: Call, items: Item[]): Promise<Outcome[]> {
  const { services } = call;
  const destinations = new Destinations(call);
  const outcomes = new Array<Outcome>(items.length);
  const batches = new Map<Dataset, { operations: Operation[]; places: number[] }>();
  const logged = new Set<unknown>();

  function failure(index: string, id: string | null, error: unknown): Outcome {
    const result = toApiError(error);
    if (result.status >= 500 && !logged.has(error)) services.logger.error({ err: error, index }, 'a write failed');
    logged.add(error);
    return { index, id, result };
  }

  for (let place = 0; place < items.length; place++) {
    const item = items[place];
    const { id } = item.operation;
    try {
      const destination = destinations.known(item) ?? (await destinations.of(item));
      if (destination) {
        const batch = batches.get(destination.dataset) ?? { operations: [], places: [] };
        batches.set(destination.dataset, batch);
        batch.operations.push(destination.operation);
        batch.places.push(place);
      } else {
        outcomes[place] = { index: item.index, id, result: { id: id ?? 'auto-generated', ...DROPPED } };
      }
    } catch (error) {
      outcomes[place] = failure(item.index, id, error);
    }
  }

  await Promise.all(
    [...batches].map(async ([dataset, { operations, places }]) => {
      const settled = await services.records.write(dataset, operations).then(
        (results) => results.map((result) => outcomeOf(dataset.name, result)),
        (error) => operations.map(({ id }) => failure(dataset.name, id, error)),
      );
      for (let at = 0; at < places.length; at++) outcomes[places[at]] = settled[at];
    }),
  );
  return outcomes;
}

function outcomeOf(index: string, result: WriteResult): Outcome {
  if (!('error' in result)) return { index, id: result.id, result };
  const { status, type, reason, cause } = result.error;
  const details = { shard: '0', index, ...(cause && { caused_by: cause }) };
  return { index, id: result.id, result: new ApiError(status, type, reason, details) };
}
