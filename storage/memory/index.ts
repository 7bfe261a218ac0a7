export { type Lease, MEMORY_POOLS, MemoryBudget, type MemoryPool } from './budget.ts';
export { CacheAccounting } from './cache-accounting.ts';
