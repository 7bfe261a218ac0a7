// Checks that a leader's log still holds what was stored from it, with leader epochs as in KIP-320 and KIP-279.
// Timestamps show the cuts that epochs miss, such as a broker that is restored from a copy and uses its epochs again.
import type { EpochEnd, Position } from '../../../storage/log/index.ts';
import { KafkaError, type LeaderLog } from './client.ts';
import type { SelectedBatches } from './select-batches.ts';

/** More are needed only by a log that two unclean elections have cut across all of these. */
const EPOCHS_KEPT = 4;

type LogComparison =
  /** The log goes on at the position. A position without epochs is given that of the message before it. */
  | { kind: 'intact'; leaderEpochs: EpochEnd[] | undefined }
  /** A later leader has shown that the messages which are not stored begin at `next`. */
  | { kind: 'truncated'; next: number }
  /** The log differs, but no later epoch says so, and the leader may be a deposed one. `next` is an estimate. */
  | { kind: 'suspect'; next: number; byTimestamp?: true };

export async function compareWithLog(position: Position, log: LeaderLog): Promise<LogComparison> {
  const { next, leaderEpochs = [] } = position;
  if (next === 0) return { kind: 'intact', leaderEpochs: position.leaderEpochs };
  const storedEpoch = leaderEpochs.at(-1)?.[0];
  const firstNew = await firstNewerMessage(position, log);

  const elected = storedEpoch !== undefined && storedEpoch < log.epoch;
  const unstored = elected ? await firstUnstored(leaderEpochs, next, log) : null;
  if (firstNew !== null && firstNew < Math.min(unstored ?? next, next)) {
    return { kind: 'suspect', next: firstNew, byTimestamp: true };
  }
  if (unstored === next) return { kind: 'intact', leaderEpochs };
  if (unstored !== null) return { kind: 'truncated', next: unstored };

  // The current epoch ends where the log does. Unlike the high watermark, that never lags after an election.
  const end = (await log.endOfEpoch(log.epoch))?.[1] ?? (await log.highWatermark());
  if (storedEpoch !== undefined && log.epoch >= 0 && log.epoch < storedEpoch && position.identity !== '') {
    if (firstNew !== null) return { kind: 'suspect', next };
    const problem = `its leader is in epoch ${log.epoch}, and messages of epoch ${storedEpoch} are stored already`;
    throw new KafkaError('moving', `${problem}: the broker is out of date, or was restored from a copy`);
  }
  if (end >= next) return { kind: 'intact', leaderEpochs: position.leaderEpochs ?? (await epochBefore(next, log)) };

  // Without topic ids, the likely cause is a topic that was re-created.
  if (position.identity === '') return { kind: 'suspect', next: 0 };
  // With nothing else to go by, the likely cause is the last election.
  const knowsNothing = storedEpoch === undefined && position.timestamps === undefined;
  const lastElection = knowsNothing ? await log.endOfEpoch(log.epoch - 1) : null;
  return { kind: 'suspect', next: lastElection?.[1] ?? end };
}

/** The position after the selected batches, with what a later comparison needs to know of them. */
export function positionAfter(position: Position, selected: SelectedBatches, leaderEpoch: number): Position {
  const { next, leaderEpochs: added, maxTimestamp, hasGaps } = selected;
  if (next === position.next) return position;
  const { from, max } = position.timestamps ?? { from: position.next, max: maxTimestamp };
  const epochs = [...new Map([...(position.leaderEpochs ?? []), ...added])].sort(([a], [b]) => a - b);
  // No checksum covers a batch's epoch, and a wrong one could rewind the position later.
  const credible = added.every(([epoch]) => epoch >= 0 && epoch <= leaderEpoch);
  return {
    ...position,
    next,
    leaderEpochs: credible ? epochs.slice(-EPOCHS_KEPT) : undefined,
    // Another replica may still have a message that this one has compacted away, with any timestamp.
    timestamps: { from: hasGaps ? next : from, max: Math.max(max, maxTimestamp) },
  };
}

/** Goes back to the latest epoch that the log and the store share, and takes the nearer of its two ends. */
async function firstUnstored(stored: EpochEnd[], next: number, log: LeaderLog): Promise<number | null> {
  const storedEnds = new Map(stored);
  const [oldest, newest] = [stored[0][0], stored[stored.length - 1][0]];
  for (let found = await log.endOfEpoch(newest); found; found = await log.endOfEpoch(found[0] - 1)) {
    const [epoch, end] = found;
    if (epoch === newest || epoch < oldest) return Math.min(end, next);
    const storedEnd = storedEnds.get(epoch);
    if (storedEnd !== undefined) return Math.min(end, storedEnd);
  }
  return null;
}

/** The epoch of the message before `offset`, unless the log has forgotten it. */
async function epochBefore(offset: number, log: LeaderLog): Promise<EpochEnd[] | undefined> {
  let [epoch, end] = [log.epoch, Infinity];
  while (epoch > 0) {
    const earlier = await log.endOfEpoch(epoch - 1);
    // For any epoch before its first, a log answers with the offset at which it starts.
    if (!earlier || earlier[1] >= end) return undefined;
    if (earlier[1] < offset) break;
    [epoch, end] = earlier;
  }
  return epoch < 0 ? undefined : [[epoch, offset]];
}

/** A message that is newer than all the stored ones cannot be among them. */
async function firstNewerMessage({ timestamps }: Position, log: LeaderLog): Promise<number | null> {
  if (!timestamps) return null;
  const offset = await log.firstAfter(timestamps.max);
  return offset !== null && offset >= timestamps.from ? offset : null;
}
