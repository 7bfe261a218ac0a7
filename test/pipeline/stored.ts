import { datasetStatus } from '../../runtime/status.ts';
import { load } from '../config/config-file.ts';
import { openWorld } from '../support/world.ts';

/** A world whose dataset has these keys of a config file. */
export async function worldWith(keys) {
  const { datasets } = await load(JSON.stringify({ datasets: { flows: keys } }));
  return openWorld({ policy: datasets.flows.policy });
}

/** In order of arrival, and without the time that they were given. */
export async function storedRecords(world) {
  const { hits } = await world.search({ size: 1000, sort: ['_doc'] });
  return hits.hits.map(({ _source: { '@timestamp': _time, ...record } }) => record);
}

export const statusOf = async (world) => datasetStatus('flows', await world.dataset.snapshot(), null);
