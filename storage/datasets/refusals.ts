import type { DatasetChange } from './change.ts';
import type { DatasetState } from './state.ts';

/** The dataset will not take this commit, however often it is tried. */
export class Refusal extends Error {
  readonly dataset: string;

  constructor(dataset: string, message: string) {
    super(message);
    this.dataset = dataset;
  }
}

export class DatasetDeleted extends Refusal {
  constructor(dataset: string) {
    super(dataset, `no such index [${dataset}]`);
  }
}

/** Each stops writes. Clients look for these words, which are Elasticsearch's. */
const BLOCKS = {
  read_only: 'FORBIDDEN/5/index read-only (api)',
  write: 'FORBIDDEN/8/index write (api)',
  read_only_allow_delete: 'TOO_MANY_REQUESTS/12/index has read-only-allow-delete block',
};

export type Block = keyof typeof BLOCKS;
export const ALL_BLOCKS = Object.keys(BLOCKS) as Block[];

export class DatasetBlocked extends Refusal {
  readonly block: Block;

  constructor(dataset: string, block: Block) {
    super(dataset, `index [${dataset}] blocked by: [${BLOCKS[block]}];`);
    this.block = block;
  }
}

export function checkBlocks(dataset: string, { declaration }: DatasetState, blocks = ALL_BLOCKS): void {
  const block = blocks.find((each) => declaration.settings[`index.blocks.${each}`] === 'true');
  if (block) throw new DatasetBlocked(dataset, block);
}

/** Runs inside every commit, so no writer can slip past. Rolling up, compacting and expiring are not writes. */
export function checkChange(dataset: string, state: DatasetState, change: DatasetChange | null): void {
  if (state.destroyed) throw new DatasetDeleted(dataset);
  if (change?.revise || change?.tallies || change?.add?.some(({ firstSeqNo }) => firstSeqNo !== undefined)) {
    checkBlocks(dataset, state);
  }
}

/** A pipeline that a dataset's settings name, or one of its stored scripts, is not defined. */
export class UnusablePipeline extends Refusal {}
