import type { Logger } from 'pino';
import type { Dataset } from '../../storage/datasets/index.ts';
import { messageOf, WeirError } from '../../values/errors.ts';
import { TimeSlice } from '../../values/time-slice.ts';
import type { CallerRights } from '../indices/indices.ts';
import type { Records } from '../records.ts';
import type { Operation, WriteResult, WriteSuccess } from '../write/operation.ts';
import { type Destination, type DestinationContext, Destinations, type WriteItem } from './destinations.ts';

/** The result of one item. `index` is the name of its dataset, or the name as given if that was not resolved. */
export interface WriteOutcome {
  index: string;
  id: string | null;
  result: WriteSuccess | WeirError;
}

interface WriteContext extends DestinationContext {
  records: Records;
  logger: Logger;
}

/** What Elasticsearch reports for a document that a pipeline dropped. */
const DROPPED = { result: 'noop', version: -3, seqNo: -2 } as const;

/**
 * Resolves aliases, creates missing indices, runs pipelines, and writes each dataset's items in one commit. An item's
 * error becomes its outcome, and does not affect the other items.
 */
export async function writeItems(
  context: WriteContext,
  items: WriteItem[],
  rights: CallerRights,
): Promise<WriteOutcome[]> {
  const { records, logger } = context;
  const destinations = new Destinations(context, rights);
  const outcomes = new Array<WriteOutcome>(items.length);
  const batches = new Map<Dataset, { operations: Operation[]; positions: number[] }>();
  const logged = new Set<unknown>();

  function failure(index: string, id: string | null, error: unknown): WriteOutcome {
    const result = error instanceof WeirError ? error : new WeirError('exception', messageOf(error));
    if (result.type === 'exception' && !logged.has(error)) logger.error({ err: error, index }, 'a write failed');
    logged.add(error);
    return { index, id, result };
  }

  const found = new Array<Destination | undefined>(items.length);
  const inPipelines: Promise<void>[] = [];
  function refuse(position: number, error: unknown): void {
    outcomes[position] = failure(items[position].index, items[position].operation.id, error);
  }
  function settle(position: number, destination: Destination | null): void {
    const { index, operation } = items[position];
    if (destination) found[position] = destination;
    else outcomes[position] = { index, id: operation.id, result: { id: operation.id ?? 'auto-generated', ...DROPPED } };
  }

  const slice = new TimeSlice();
  for (let position = 0; position < items.length; position++) {
    try {
      found[position] = destinations.cached(items[position]);
      if (found[position]) continue;
      const next = await destinations.resolve(items[position]);
      if ('later' in next) inPipelines.push(next.later.then(settle.bind(null, position), refuse.bind(null, position)));
      else found[position] = next;
    } catch (error) {
      refuse(position, error);
    }
    if (slice.isOver) await slice.next();
  }
  if (inPipelines.length > 0) await Promise.all(inPipelines);

  for (let position = 0; position < items.length; position++) {
    const destination = found[position];
    if (!destination) continue;
    const batch = batches.get(destination.dataset) ?? { operations: [], positions: [] };
    batches.set(destination.dataset, batch);
    batch.operations.push(destination.operation);
    batch.positions.push(position);
  }

  await Promise.all(
    [...batches].map(async ([dataset, { operations, positions }]) => {
      const settled = await records.write(dataset, operations).then(
        (results) => results.map((result) => outcomeOf(dataset.name, result)),
        (error) => operations.map(({ id }) => failure(dataset.name, id, error)),
      );
      for (let at = 0; at < positions.length; at++) outcomes[positions[at]] = settled[at];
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
