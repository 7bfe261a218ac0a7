/** Every key falls in one of this many lanes, the same one on every thread: as many as the kernels have cells. */
export const LANES = 1 << 16;

export interface Ceilings {
  /** For each lane, what its keys add up to without what is negative, which none of them can exceed. */
  byLane: Float64Array;
  /** How many records have all the keys. */
  records: number;
}

export function addCeilings(sum: Ceilings, { byLane, records }: Ceilings): Ceilings {
  for (let lane = 0; lane < LANES; lane++) sum.byLane[lane] += byLane[lane];
  return { byLane: sum.byLane, records: sum.records + records };
}
