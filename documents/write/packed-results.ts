import type { Operation, WriteResult } from './operation.ts';

/** Results on their way back from a worker thread, in a form that is quick to copy. */
export interface PackedResults {
  /** For each, its index in `RESULTS`, its version and its sequence number. */
  numbers: Float64Array;
  /** In order, the ids of those whose operation had none. */
  newIds: string[];
  /** By place: those that three numbers cannot describe. */
  others: Map<number, WriteResult>;
}

const RESULTS = ['created', 'updated', 'deleted', 'not_found', 'noop'] as const;

export function packResults(results: readonly WriteResult[], operations: readonly Operation[]): PackedResults {
  const packed: PackedResults = { numbers: new Float64Array(3 * results.length), newIds: [], others: new Map() };
  for (let place = 0; place < results.length; place++) {
    const result = results[place];
    if ('error' in result || result.source || typeof result.version === 'bigint') {
      packed.others.set(place, result);
      continue;
    }
    packed.numbers[3 * place] = RESULTS.indexOf(result.result);
    packed.numbers[3 * place + 1] = result.version;
    packed.numbers[3 * place + 2] = result.seqNo;
    if (operations[place].id === null) packed.newIds.push(result.id);
  }
  return packed;
}

export function unpackResults({ numbers, newIds, others }: PackedResults, operations: readonly Operation[]) {
  const results: WriteResult[] = [];
  for (let place = 0, nextNewId = 0; place < operations.length; place++) {
    results.push(
      others.get(place) ?? {
        id: operations[place].id ?? newIds[nextNewId++],
        result: RESULTS[numbers[3 * place]],
        version: numbers[3 * place + 1],
        seqNo: numbers[3 * place + 2],
      },
    );
  }
  return results;
}
