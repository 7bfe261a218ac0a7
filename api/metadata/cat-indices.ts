import { createHash } from 'node:crypto';
import { type Dataset, segmentsOf } from '../../storage/datasets/index.ts';
import { liveRows, totalBytes, totalRows } from '../../storage/segments/index.ts';
import type { Call } from '../call.ts';
import { type CatColumn, renderCat } from './cat.ts';

type Row = Awaited<ReturnType<typeof rowOf>>;

const size = ({ bytes }: Row) => bytes;

const COLUMNS: CatColumn<Row>[] = [
  { names: ['health', 'h'], about: 'always green', value: () => 'green' },
  { names: ['status', 's'], about: 'always open', value: () => 'open' },
  { names: ['index', 'i', 'idx'], about: 'the name of the dataset', value: ({ name }) => name },
  { names: ['uuid', 'id'], about: 'an id that no other dataset has had', value: ({ uuid }) => uuid },
  { names: ['pri', 'p', 'shards.primary'], about: 'always 1', value: () => 1 },
  { names: ['rep', 'r', 'shards.replica'], about: 'always 0', value: () => 0 },
  { names: ['docs.count', 'dc', 'docsCount'], about: 'records in raw data', value: ({ live }) => live },
  { names: ['docs.deleted', 'dd', 'docsDeleted'], about: 'deleted, not yet compacted', value: (row) => row.deleted },
  { names: ['store.size', 'ss', 'storeSize'], about: 'the size of all tiers', isSize: true, value: size },
  { names: ['pri.store.size'], about: 'the same', isSize: true, value: size },
  { names: ['dataset.size'], about: 'the same', isSize: true, value: size },
];

export async function catIndices(call: Call) {
  const health = call.url.choice('health', ['green', 'yellow', 'red']) ?? 'green';
  const datasets = await call.datasets();
  return renderCat(call, COLUMNS, health === 'green' ? await Promise.all(datasets.map(rowOf)) : []);
}

async function rowOf(dataset: Dataset) {
  const state = await dataset.snapshot();
  const raw = segmentsOf(state, 'raw');
  return {
    name: dataset.name,
    uuid: String(
      state.declaration.settings['index.uuid'] ??
        createHash('sha256').update(dataset.folder).digest('base64url').slice(0, 22),
    ),
    live: totalRows(raw),
    deleted: raw.reduce((sum, segment) => sum + segment.rows - liveRows(segment), 0),
    bytes: totalBytes([...state.segments.values()]),
  };
}
