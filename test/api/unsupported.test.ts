import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { pathsOf } from '../../api/route.ts';
import { ROUTES } from '../../api/routes/all.ts';
import { openSite } from './indices/site.ts';

/** Every method and path that the official client can send, read from its generated code, with `x` for each name. */
function endpointsOfTheClient() {
  const folder = 'node_modules/@elastic/elasticsearch/lib/api/api';
  const code = readdirSync(folder).flatMap((name) =>
    name.endsWith('.js') ? readFileSync(`${folder}/${name}`, 'utf8') : [],
  );
  const found = code.join('').matchAll(/method = ([^;]+);\s*(?:const )?path = ['`](.+)['`];/g);
  const lines = [...found].flatMap(([, methods, path]) =>
    methods.match(/GET|HEAD|POST|PUT|DELETE/g).map((method) => `${method} ${path.replace(/\$\{[^}]*\}/g, 'x')}`),
  );
  return [...new Set(lines)];
}

const OFFERED = new Set(
  ROUTES.flatMap((route) =>
    pathsOf(route).flatMap((path) => route.methods.map((method) => `${method} ${path.replace(/\{\w+\}/g, 'x')}`)),
  ),
);

test('every endpoint of the official client is offered, or else refused by name', async () => {
  const { ask } = await openSite();
  const others = endpointsOfTheClient().filter((line) => !OFFERED.has(line));
  expect(others).toEqual(
    expect.arrayContaining(['POST /_sql', 'POST /_query', 'POST /x/_eql/search', 'GET /_cat/nodes']),
  );
  const wrong = [];
  for (const line of others) {
    const { status, body } = await ask(line, {});
    const isNamed = line.startsWith('HEAD') || body.error?.reason.startsWith(`[${line}] is not supported`);
    if (status !== 400 || !isNamed) wrong.push(`${line}: ${status} ${body.error?.reason}`);
  }
  expect(wrong).toEqual([]);
});

test('no route that is offered is refused', async () => {
  const { ask } = await openSite();
  const refused = [];
  for (const line of [...OFFERED, 'PUT /x/_doc/_close', 'GET /_scripts/_open', 'GET /x/_count?q=/_sql']) {
    if ((await ask(line)).text.includes('lists the routes')) refused.push(line);
  }
  expect(refused).toEqual([]);
});

test.each(['POST /_sql?format=txt', 'PUT /_sql/', 'DELETE /_query', 'POST /_plugins/_sql', 'POST /_all/_close'])(
  '%s is refused by name',
  async (line) => {
    const { status, body } = await (await openSite()).ask(line);
    expect([status, body.error.reason]).toEqual([400, expect.stringContaining(`[${line.split('?')[0]}] is not`)]);
  },
);
