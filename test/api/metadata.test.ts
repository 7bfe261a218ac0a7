import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { filterPaths } from '../../api/http/filter-path.ts';
import { flow, openWorld, START } from '../support/world.ts';
import { ndjson, openApi } from './in-process.ts';

let ask;

beforeAll(async () => {
  const world = await openWorld();
  await world.ingest(
    Array.from({ length: 12 }, (_, bytes) => flow(START, { ip_src: '192.0.2.1', ip_proto: 'tcp', bytes })),
  );
  const api = openApi(world, { basePath: '/weir' });
  await api.addDataset('logs', [{ http: { path: '/a b', status: 200 }, bytes: 'many' }]);
  ask = api.ask;
});

describe('what clients ask first', () => {
  test('the root is an 8.x, and the cluster is green', async () => {
    const { body } = await ask('GET /');
    expect(body).toMatchObject({ tagline: 'You Know, for Search', version: { number: expect.stringMatching(/^8\./) } });
    expect(await ask('HEAD /')).toMatchObject({ status: 200, headers: { 'x-elastic-product': 'Elasticsearch' } });
    expect((await ask('GET /_cluster/health?wait_for_status=yellow')).body).toMatchObject({
      status: 'green',
      active_shards: 2,
    });
  });

  test('the one node is the master, at the address that was asked', async () => {
    const { master_node: master } = (await ask('GET /_cluster/state')).body;
    for (const path of ['/_nodes', '/_nodes/http', '/_nodes/_all/http']) {
      expect((await ask(`GET ${path}`)).body.nodes[master].http.publish_address).toBe('localhost:80');
    }
  });

  test.each([
    ['GET /_nodes/stats', 400],
    ['GET /_cluster/state/metadata', 400],
    ['HEAD /flows', 200],
    ['HEAD /nope', 404],
    ['HEAD /n*', 404],
    ['GET /nope/_mapping', 404],
    ['GET /nope/_mapping?ignore_unavailable=true', 200],
    ['GET /*/_mapping?expand_wildcards=closed&allow_no_indices=false', 404],
    ['GET /_mapping?expand_wildcards=ajar', 400],
    ['GET /_mapping?colour=red', 400],
    ['GET /_field_caps', 400],
    ['GET /_cat/indices?h=nope', 400],
    ['GET /weir', 200],
    ['GET /weir?pretty', 200],
    ['GET /weir/flows/_count/', 200],
    ['GET /weirder/_count', 404],
  ])('%s gets %i', async (line, status) => {
    expect((await ask(line)).status).toBe(status);
  });

  test('a mapping has objects for dotted names, and text only in documents', async () => {
    const { flows, logs } = (await ask('GET /_mapping')).body;
    expect(flows.mappings.properties).toMatchObject({ '@timestamp': { type: 'date' }, ip_src: { type: 'ip' } });
    expect(flows.mappings.properties.ip_proto).toEqual({ type: 'keyword' });
    expect(logs.mappings.properties.http.properties).toEqual({
      path: { type: 'text', fields: { keyword: { type: 'keyword' } } },
      status: { type: 'long' },
    });
  });

  test('field capabilities name the datasets where they disagree', async () => {
    const { fields } = (await ask('GET /_field_caps?fields=bytes,http.p*,ip_src')).body;
    expect(Object.keys(fields)).toEqual(['bytes', 'http', 'http.path', 'http.path.keyword', 'ip_src']);
    expect(fields.bytes).toMatchObject({ long: { indices: ['flows'] }, text: { indices: ['logs'] } });
    expect(fields.ip_src).toEqual({ ip: { type: 'ip', metadata_field: false, searchable: true, aggregatable: true } });
    const { body } = await ask('POST /_field_caps?include_unmapped', { fields: ['ip_src'] });
    expect(body.fields.ip_src.unmapped.indices).toEqual(['logs']);
  });

  test('datasets are listed as text and as JSON', async () => {
    expect((await ask('GET /_cat/indices?v&h=index,dc&s=dc')).text).toBe('index dc\nlogs   1\nflows 12\n');
    expect((await ask('GET /_cat/indices/f*')).text).toMatch(/^green open flows \S+ 1 0 12 0( [\d.]+k?b){3}\n$/);
    expect((await ask('GET /_cat/indices?format=json&bytes=b&s=index:desc&h=i,store.*')).body).toEqual(
      ['logs', 'flows'].map((i) => ({ i, 'store.size': expect.stringMatching(/^\d+$/) })),
    );
    expect((await ask('GET /_resolve/index/l*')).body.indices).toEqual([{ name: 'logs', attributes: ['open'] }]);
  });

  test('the OpenAPI document has the routes, their rights and the payloads of the JSON API', async () => {
    const { paths, servers } = (await ask('GET /_weir/openapi.json')).body;
    expect(servers).toEqual([{ url: '/weir' }]);
    expect(Object.keys(paths)).toEqual(expect.arrayContaining(['/_search', '/{index}/_search', '/healthz']));
    expect(paths['/{index}/_ingest'].post['x-right']).toBe('ingest');
    expect(JSON.stringify(paths['/_grafana/query'].post.requestBody)).toContain('bits_per_second');
  });
});

describe('_msearch', () => {
  test('answers each search in its own slot, failures too', async () => {
    const lines = [{}, { size: 0 }, { index: ['logs', 'gone'], ignore_unavailable: true }, {}, { index: 'gone' }, {}];
    const { status, body } = await ask('POST /flows/_msearch', ndjson([...lines, {}, { knn: {} }]));
    expect(status).toBe(200);
    expect(body.responses).toMatchObject([
      { status: 200, hits: { total: { value: 12 } } },
      { status: 200, hits: { total: { value: 1 } } },
      { status: 404, error: { type: 'index_not_found_exception' } },
      { status: 400, error: { root_cause: [{ reason: expect.stringContaining('[knn]') }] } },
    ]);
  });

  test('a header line overrides the URL, and may be blank', async () => {
    const text = `\n{"size":0}\n${ndjson([{ tier: 'raw', request_cache: false }, { size: 0 }])}`;
    const { responses } = (await ask('POST /flows/_msearch?tier=1h&request_cache=false', text)).body;
    expect(responses.map(({ weir }) => weir.tiers)).toEqual([['1h'], ['raw']]);
  });

  test.each(['', '{}\n', '{}\n{"size"\n'])('the body %j is refused whole', async (text) => {
    expect((await ask('POST /_msearch', text)).status).toBe(400);
  });
});

describe('encodings', () => {
  test('gzip goes both ways, unless the client declines it', async () => {
    const headers = { 'content-encoding': 'gzip', 'accept-encoding': 'deflate, gzip' };
    const { bytes } = await ask('POST /flows/_search', gzipSync('{"size": 11}'), headers);
    expect(JSON.parse(gunzipSync(bytes).toString()).hits.hits).toHaveLength(11);
    expect((await ask('GET /flows/_search', undefined, { 'accept-encoding': 'gzip;q=0' })).body.hits.hits).toHaveLength(
      10,
    );
  });

  test('the size limit counts what a body expands to', async () => {
    const body = Buffer.concat(Array(101).fill(gzipSync(Buffer.alloc(2 ** 20, ' '))));
    expect((await ask('POST /flows/_search', body, { 'content-encoding': 'gzip' })).status).toBe(413);
  });

  test('a vendor type is answered in kind, and filter_path spares errors', async () => {
    const type = 'application/vnd.elasticsearch+json; compatible-with=8';
    const { headers, body } = await ask('POST /flows/_count?filter_path=count', '', {
      accept: type,
      'content-type': type,
    });
    expect(headers['content-type']).toMatch(/^application\/vnd.elasticsearch\+json; ?compatible-with="?8/);
    expect(body).toEqual({ count: 12 });
    expect((await ask('GET /nope/_count?filter_path=count')).body.status).toBe(404);
  });

  test.each([
    ['took', { took: 1 }],
    ['nothing', {}],
    ['items.*.error', { items: [{ index: { error: null } }] }],
    ['**.status', { items: [{ create: { status: 201 } }, { index: { status: 400 } }] }],
    ['a.b', { 'a.b': [] }],
    ['t*k,(((', { took: 1 }],
    ['-items,-a.*', { took: 1 }],
    ['items,-**.status', { items: [{ index: { error: null } }] }],
  ])('filter_path=%s', (paths, expected) => {
    const body = { took: 1, 'a.b': [], items: [{ create: { status: 201 } }, { index: { status: 400, error: null } }] };
    expect(filterPaths(body, paths)).toEqual(expected);
  });
});
