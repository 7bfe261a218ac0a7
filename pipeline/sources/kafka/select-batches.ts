import type { EpochEnd } from '../../../storage/log/index.ts';
import { expandedSizeBound } from '../../syntax/kafka/codecs.ts';
import {
  type BatchHeader,
  batchHeaders,
  CURRENT_FORMAT,
  HEADER_SIZE,
  isIntact,
  UNCOMPRESSED,
} from '../../syntax/kafka/record-batch.ts';
import { asBuffer } from '../../syntax/text.ts';
import { type FetchedPartition, UNKNOWN } from './client.ts';

export interface SelectedBatches {
  /** The batches to store, in the buffer that they were fetched into. */
  bytes: Uint8Array;
  records: number;
  /** An estimate of the expanded bytes, and at least the whole fetch, which stays in memory until the commit. */
  size: number;
  /** The offset to fetch next, which is past the dropped batches too. */
  next: number;
  /** How far each leader epoch reaches among the batches before `next`. An unknown epoch is -1. */
  leaderEpochs: EpochEnd[];
  /** The greatest timestamp among the batches before `next`, or -1. */
  maxTimestamp: number;
  /** Some offsets before `next` have no message, as after compaction. */
  hasGaps: boolean;
}

/** Flow records in JSON shrink five times under snappy and ten times under zstd. */
const USUAL_COMPRESSION = 8;
/** Log lines can shrink a thousand times. A selection ends here, and the rest of its fetch is fetched again. */
const MAX_EXPANDED_BYTES = 128_000_000;
/** Headers count in whole blocks of up to this size, so they say little about a batch that has only one. */
const ONE_BLOCK_BYTES = 128 * 1024;

/** Keeps the whole batches that hold committed messages at or after `offset`, judging by their headers. */
export function selectBatches({ batches, aborted, end }: FetchedPartition, offset: number): SelectedBatches {
  const transactions = new AbortedTransactions(aborted);
  const kept: Uint8Array[] = [];
  let records = 0;
  let size = 0;
  let next = offset;
  const leaderEpochs = new Map<number, number>();
  let maxTimestamp = UNKNOWN;
  let hasGaps = false;

  for (const batch of batchHeaders(batches)) {
    const dropped = transactions.drops(batch);
    // The workers check every batch. Here it is needed only where a flipped bit in a header would lose messages.
    const usual = batch.format === CURRENT_FORMAT && batch.nextOffset === batch.baseOffset + batch.records;
    const damaged = (dropped || !usual) && !isIntact(batch);
    const after = damaged ? offsetAfterDamaged(batch, next) : batch.nextOffset;

    // No checksum covers the base offset, so one that cannot be true ends the selection.
    const overlaps = next > offset && batch.baseOffset < next;
    if (overlaps || after > end || size > MAX_EXPANDED_BYTES) break;
    if (after <= next) continue;

    if (damaged || !dropped) {
      kept.push(batch.bytes);
      records += damaged ? 1 : batch.records;
      size += expandedSize(batch);
    }
    hasGaps ||= !usual || batch.baseOffset > next;
    next = after;
    leaderEpochs.set(batch.format === CURRENT_FORMAT ? batch.leaderEpoch : UNKNOWN, next);
    maxTimestamp = Math.max(maxTimestamp, batch.maxTimestamp);
  }
  const bytes = moveTogether(batches, kept);
  size = Math.max(size, batches.length);
  return { bytes, records, size, next, leaderEpochs: [...leaderEpochs], maxTimestamp, hasGaps };
}

function expandedSize({ bytes, codec }: BatchHeader): number {
  if (codec === UNCOMPRESSED) return bytes.length;
  const bound = expandedSizeBound(codec, asBuffer(bytes, HEADER_SIZE, bytes.length));
  return Math.max(USUAL_COMPRESSION * bytes.length, bound - ONE_BLOCK_BYTES);
}

/** A header gives its extent twice, and one of the two may be the damage. The nearer one skips nothing. */
function offsetAfterDamaged({ format, baseOffset, records, nextOffset }: BatchHeader, from: number): number {
  const claims = format < CURRENT_FORMAT ? [baseOffset + 1] : [nextOffset, baseOffset + records];
  const ahead = claims.filter((claim) => claim > Math.max(from, baseOffset));
  return ahead.length > 0 ? Math.min(...ahead) : from + 1;
}

/** Follows the batches of one fetch in order. The broker lists where each aborted transaction began. */
class AbortedTransactions {
  readonly #upcoming: FetchedPartition['aborted'];
  readonly #producers = new Set<bigint>();

  constructor(aborted: FetchedPartition['aborted']) {
    this.#upcoming = aborted.toSorted((a, b) => a.firstOffset - b.firstOffset);
  }

  /** True for the messages of an aborted transaction, and for the marker that ends any transaction. */
  drops({ baseOffset, control, transactional, producerId }: BatchHeader): boolean {
    while (this.#upcoming.length > 0 && this.#upcoming[0].firstOffset <= baseOffset) {
      this.#producers.add(this.#upcoming[0].producerId);
      this.#upcoming.shift();
    }
    if (control) this.#producers.delete(producerId);
    return control || (transactional && this.#producers.has(producerId));
  }
}

/** Moves parts of `whole` together, to its start. Nearly always they are there already. */
function moveTogether(whole: Uint8Array, parts: Uint8Array[]): Uint8Array {
  let end = 0;
  for (const { byteOffset, length } of parts) {
    const start = byteOffset - whole.byteOffset;
    if (start > end) whole.copyWithin(end, start, start + length);
    end += length;
  }
  return whole.subarray(0, end);
}
