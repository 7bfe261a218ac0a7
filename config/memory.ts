import { defaultSettings } from './defaults.ts';
import type { Settings } from './settings.ts';

const DEFAULT_LIMIT = 1_500_000_000;
/** The rest of a container is for the kernel's buffers, and for what the limit misses. */
const CONTAINER_SHARE = 0.85;
/** What the limit must grow by for each byte of cache, and of one search's groups. */
const COST_OF = { cacheSize: 2, maxMemory: 3 };

/**
 * `memory.limit`, or its default. That makes room for `search` settings above their defaults, and keeps within the
 * container. Without a container, Node reports 0, undefined or 2^64.
 */
export function memoryLimitOf({ memory, search }: Settings, container = process.constrainedMemory()): number {
  if (memory?.limit !== undefined) return memory.limit;
  const defaults = defaultSettings().search;
  const roomFor = (key: keyof typeof COST_OF) => COST_OF[key] * Math.max(0, search[key] - defaults[key]);
  const wanted = DEFAULT_LIMIT + roomFor('cacheSize') + roomFor('maxMemory');
  return Math.min(wanted, Math.floor(CONTAINER_SHARE * (container || Infinity)));
}
