import { parseTimeValue } from '../../values/dates/interval.ts';
import type { Call } from '../call.ts';

/** Every write takes these. */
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
