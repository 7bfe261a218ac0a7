import { expect, test } from 'vitest';
import { openWorkspace } from '../../support/weir.ts';

const DOCUMENTS = {
  plain: '{"name":"a","port":22,"address":"192.0.2.1"}',
  'é "odd"':
    '{"name":"q\\"\\\\\\n\\u0000😀","big":18446744073709551616,"load":0.5,"when":"2026-03-27T10:00:00+02:00",' +
    '"none":null,"__proto__":{"7":[1,"x",[true],{}]},"address":"2001:DB8::1"}',
  empty: '{}',
};
const QUESTIONS = ['', '?pretty', '?filter_path=_source.name', '?_source=name', '?_source=false', '?version=9'];

test('a get has the same reply once its segment is kept on the main thread', async () => {
  const server = await (await openWorkspace()).serve();
  const lines = Object.entries(DOCUMENTS).flatMap(([_id, source], at) => [
    JSON.stringify({ index: { _id, ...(at === 1 && { routing: 'r', version: 5, version_type: 'external' }) } }),
    source,
  ]);
  expect((await server.ask('/things/_bulk', { body: `${lines.join('\n')}\n` })).body.errors).toBe(false);
  const paths = Object.keys(DOCUMENTS).flatMap((id) => [
    `/things/_source/${encodeURIComponent(id)}`,
    ...QUESTIONS.map((question) => `/things/_doc/${encodeURIComponent(id)}${question}`),
  ]);
  async function replies() {
    const all = [];
    for (const path of paths) all.push(await server.ask(path).then(({ status, text }) => [path, status, text]));
    return all;
  }
  // The first round is fewer gets than make a segment hot, and the rest are many more.
  const cold = await replies();
  expect(cold[0]).toEqual([paths[0], 200, DOCUMENTS.plain]);
  for (let round = 0; round < 8; round++) expect(await replies()).toEqual(cold);
});
