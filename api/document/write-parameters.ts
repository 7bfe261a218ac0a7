import type { Operation, WriteCondition } from '../../documents/index.ts';
import type { RecordVersion } from '../../storage/records/index.ts';
import { parseTimeValue } from '../../values/dates/interval.ts';
import { validationFailed } from '../../values/errors.ts';
import { fitsLong, narrowInteger } from '../../values/long.ts';
import type { Options } from '../../values/options.ts';
import type { Call } from '../call.ts';

/** The URL parameters of every write. */
export const WRITE_PARAMETERS = ['routing', 'refresh', 'timeout', 'wait_for_active_shards'];

/**
 * A write is visible once it is acknowledged and has no shard to wait for, so these parameters are only checked.
 * Returns whether the reply must say that a refresh was forced.
 */
export function readRefresh({ url }: Call): boolean {
  const timeout = url.text('timeout');
  if (timeout !== undefined && !['0', '-1'].includes(timeout)) parseTimeValue(timeout);
  if (url.text('wait_for_active_shards') !== 'all') url.integer('wait_for_active_shards', 0);
  return url.text('refresh') === '' || url.choice('refresh', ['true', 'false', 'wait_for']) === 'true';
}

/** The parameters of a conditional write. A URL and a bulk action use the same names. */
export const CONDITION_KEYS = ['version', 'version_type', 'if_seq_no', 'if_primary_term'] as const;

export const VERSION_TYPES = ['internal', 'external', 'external_gt', 'external_gte'] as const;

export function readVersion(options: Options<'version'>): RecordVersion | undefined {
  const text = options.text('version');
  if (text === undefined) return undefined;
  const isLong = /^-?\d{1,19}$/.test(text) && fitsLong(BigInt(text));
  return isLong ? narrowInteger(BigInt(text)) : options.reject('version', 'a whole number below 2^63');
}

export function readCondition(
  options: Options<(typeof CONDITION_KEYS)[number]>,
  action: Operation['action'],
  id: string | null,
): WriteCondition | undefined {
  const version = readVersion(options);
  const type = options.choice('version_type', VERSION_TYPES) ?? 'internal';
  const seqNo = options.integer('if_seq_no', 0);
  const primaryTerm = options.integer('if_primary_term', 0) || undefined;
  const isVersioned = version !== undefined || type !== 'internal';
  if (!isVersioned && seqNo === undefined && primaryTerm === undefined) return undefined;

  if (action === 'create') {
    const unsupported = isVersioned ? 'do not support explicit versions' : 'do not support compare and set';
    const problem = type === 'internal' ? unsupported : 'only support internal versioning';
    throw validationFailed(`create operations ${problem}. use index instead`);
  }
  if (!isVersioned) {
    if (seqNo === undefined) throw validationFailed(`ifSeqNo is unassigned, but primary term is [${primaryTerm}]`);
    if (primaryTerm === undefined) throw validationFailed('ifSeqNo is set, but primary term is [0]');
    return { seqNo, primaryTerm };
  }
  if (id === null) throw validationFailed('an id must be provided if version type or value are set');
  if (type === 'internal' || action === 'update') {
    const remedy = 'Please use `if_seq_no` and `if_primary_term` instead';
    throw validationFailed(`internal versioning can not be used for optimistic concurrency control. ${remedy}`);
  }
  if (version === undefined || version < 0) {
    throw validationFailed(`illegal version value [${version ?? 'none'}] for version type [${type.toUpperCase()}]`);
  }
  if ((seqNo ?? primaryTerm) !== undefined)
    throw validationFailed('compare and write operations can not use versioning');
  return { version, type: type === 'external_gte' ? type : 'external' };
}
