import { expect, test } from 'vitest';
import { openWorld } from '../../support/world.ts';
import { ndjson, openApi } from '../in-process.ts';

const SPELLINGS = ['2001:db8::1', '2001:DB8::1', '2001:db8:0:0:0:0:0:1', '2001:0db8::1', '::ffff:10.0.0.1', '10.0.0.1'];

test.each(SPELLINGS)(
  'in a bulk that starts with %s, each address is found by value and keeps its spelling',
  async (first) => {
    const { ask } = openApi(await openWorld());
    await ask('PUT /hosts', { mappings: { properties: { address: { type: 'ip' } } } });
    const documents = [first, ...Array(10).fill(SPELLINGS).flat()].map((address) => ({ address }));
    await ask('POST /hosts/_bulk', ndjson(documents.flatMap((document, _id) => [{ index: { _id } }, document])));

    const { docs } = (await ask('POST /hosts/_mget', { ids: [...documents.keys()] })).body;
    expect(docs.map(({ _source }) => _source)).toEqual(documents);
    const { count } = (await ask('POST /hosts/_count', { query: { term: { address: '10.0.0.1' } } })).body;
    expect(count).toBe(documents.filter(({ address }) => address.endsWith('10.0.0.1')).length);
  },
);
