import { noSuchIndex, WeirError } from '../../values/errors.ts';
import type { DatasetChange } from './change.ts';
import type { DatasetState } from './state.ts';

/** The index blocks, each of which stops writes. Clients look for these words, which are Elasticsearch's. */
const BLOCKS = {
  read_only: 'FORBIDDEN/5/index read-only (api)',
  write: 'FORBIDDEN/8/index write (api)',
  read_only_allow_delete: 'TOO_MANY_REQUESTS/12/index has read-only-allow-delete block',
};

type Block = keyof typeof BLOCKS;
export const ALL_BLOCKS = Object.keys(BLOCKS) as Block[];

export function checkBlocks(dataset: string, { declaration }: DatasetState, blocks = ALL_BLOCKS): void {
  const block = blocks.find((each) => declaration.settings[`index.blocks.${each}`] === 'true');
  if (!block) return;
  const variant = block === 'read_only_allow_delete' ? 'only-deletes-allowed' : undefined;
  throw new WeirError('cluster_block_exception', `index [${dataset}] blocked by: [${BLOCKS[block]}];`, {}, { variant });
}

/** Runs inside every commit, so no writer can bypass a block. Rolling up, compacting and expiring are not writes. */
export function checkChange(dataset: string, state: DatasetState, change: DatasetChange | null): void {
  if (state.destroyed) throw noSuchIndex(dataset);
  if (change?.revise || change?.tallies || change?.add?.some(({ firstSeqNo }) => firstSeqNo !== undefined)) {
    checkBlocks(dataset, state);
  }
}
