import type { RecordVersion } from '../../storage/records/record.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';
import { type Operation, PRIMARY_TERM, type WriteFailure, writeFailure } from './operation.ts';

/** What an id stands at. A record that was deleted lately still has its version, but no sequence number. */
export interface CurrentVersion {
  version: RecordVersion;
  seqNo: number | null;
}

/** The version that a write gives its record, or why it may not happen. */
export function nextVersion(
  id: string,
  { action, expect }: Operation,
  current: CurrentVersion | undefined,
): RecordVersion | WriteFailure {
  const conflict = (problem: string) =>
    writeFailure(id, 'version_conflict_engine_exception', `[${id}]: version conflict, ${problem}`);
  const seqNo = current?.seqNo ?? null;
  if (action === 'create' && seqNo !== null)
    return conflict(`document already exists (current version [${current?.version}])`);
  if (expect && 'version' in expect && expect.type === 'internal') {
    if (seqNo === null) return conflict(`document does not exist (expected version [${expect.version}])`);
    if (expect.version !== current?.version) {
      return conflict(`current version [${current?.version}] is different than the one provided [${expect.version}]`);
    }
  } else if (expect && 'version' in expect) {
    const orEqual = expect.type === 'external' ? ' or equal to' : ' than';
    const isNewer =
      !current || (expect.type === 'external' ? expect.version > current.version : expect.version >= current.version);
    return isNewer
      ? expect.version
      : conflict(`current version [${current.version}] is higher${orEqual} the one provided [${expect.version}]`);
  }
  if (expect && 'seqNo' in expect && (expect.seqNo !== seqNo || expect.primaryTerm !== PRIMARY_TERM)) {
    const found =
      seqNo === null
        ? 'but no document was found'
        : `current document has seqNo [${seqNo}] and primary term [${PRIMARY_TERM}]`;
    return conflict(`required seqNo [${expect.seqNo}], primary term [${expect.primaryTerm}]. ${found}`);
  }
  if (!current) return 1;
  const next = narrowInteger(BigInt(current.version) + 1n);
  return fitsLong(next) ? next : conflict(`current version [${current.version}] is the highest there is`);
}
