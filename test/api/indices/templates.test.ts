import { pino } from 'pino';
import { expect, test } from 'vitest';
import { ndjson } from '../in-process.ts';
import { openSite } from './site.ts';

const typed = (types) => ({
  mappings: { properties: Object.fromEntries(Object.entries(types).map(([name, type]) => [name, { type }])) },
});

test('a new index gets its components, then the template of the highest priority, then its own', async () => {
  const { ok, refusal } = await openSite();
  await ok('PUT /_component_template/base', { template: typed({ a: 'ip', b: 'ip', c: 'ip' }) });
  await ok('PUT /_index_template/low', { index_patterns: '*', template: typed({ d: 'ip' }) });
  const template = { ...typed({ b: 'long', c: 'long' }), aliases: { '{index}-all': {} } };
  await ok('PUT /_index_template/high', { index_patterns: ['logs-*'], priority: 1, composed_of: ['base'], template });
  await ok('PUT /logs-1', typed({ c: 'keyword' }));
  const { mappings, aliases } = (await ok('GET /logs-1'))['logs-1'];
  expect({ mappings, aliases }).toEqual({
    ...typed({ a: 'ip', b: 'long', c: 'keyword' }),
    aliases: { 'logs-1-all': {} },
  });
  expect(await refusal('POST /logs-2/_doc', { a: 'nowhere' })).toBe('400 document_parsing_exception');

  const rival = { index_patterns: '*-2', priority: 1 };
  expect(await refusal('PUT /_index_template/rival', rival)).toBe('400 illegal_argument_exception');
  expect(await refusal('DELETE /_component_template/base')).toBe('400 illegal_argument_exception');
  await ok('DELETE /_index_template/high');
  expect(await refusal('GET /_index_template/high')).toBe('404 resource_not_found_exception');
});

test('legacy templates add up in their order', async () => {
  const { ok } = await openSite();
  await ok('PUT /_template/late', { index_patterns: 'l*', order: 2, ...typed({ a: 'long' }) });
  await ok('PUT /_template/early', {
    index_patterns: '*',
    settings: { number_of_shards: 2 },
    ...typed({ a: 'ip', b: 'ip' }),
  });
  await ok('PUT /logs');
  expect((await ok('GET /logs/_mapping')).logs).toEqual(typed({ a: 'long', b: 'ip' }));
  expect((await ok('GET /_template/early')).early).toMatchObject({
    order: 0,
    index_patterns: ['*'],
    settings: { index: { number_of_shards: '2' } },
  });
});

test("Filebeat's set-up makes a data stream, which takes only create", async () => {
  const lines = [];
  const { ok, ask, refusal } = await openSite({ logger: pino({}, { write: (line) => lines.push(line) }) });
  expect((await ok('GET /_license?human=false')).license.status).toBe('active');
  expect((await ask('GET /_ilm/policy/filebeat')).status).toBe(404);
  await ok('PUT /_ilm/policy/filebeat', { policy: { phases: { hot: { actions: { rollover: { max_age: '30d' } } } } } });
  expect(lines.join()).toContain('has no effect');
  expect((await ask('HEAD /_index_template/filebeat-8')).status).toBe(404);
  await ok('PUT /_index_template/filebeat-8', {
    index_patterns: ['filebeat-8'],
    data_stream: {},
    priority: 150,
    template: {
      settings: {
        index: {
          lifecycle: { name: 'filebeat' },
          mapping: { total_fields: { limit: 12500 } },
          max_docvalue_fields_search: 200,
          query: { default_field: ['message'] },
        },
      },
      mappings: {
        _meta: { beat: 'filebeat' },
        date_detection: false,
        dynamic_templates: [
          { strings: { match_mapping_type: 'string', mapping: { type: 'keyword', ignore_above: 1024 } } },
        ],
        properties: {
          message: { type: 'match_only_text' },
          original: { type: 'keyword', index: false, doc_values: false },
        },
      },
    },
  });
  expect((await ask('GET /_data_stream/filebeat-8')).status).toBe(404);
  expect(await refusal('PUT /filebeat-8')).toBe('400 illegal_argument_exception');
  await ok('PUT /_data_stream/filebeat-8');

  const event = { '@timestamp': '2026-03-27T11:00:00.000Z', message: 'hello' };
  const actions = [{ create: {} }, event, { index: { _id: '1' } }, event, { delete: { _id: '1' } }];
  const { items } = await ok('POST /filebeat-8/_bulk', ndjson(actions));
  expect(items.map((item) => Object.values(item)[0].status)).toEqual([201, 400, 400]);
  expect(await refusal('POST /filebeat-8/_doc', { message: 'when?' })).toBe('400 document_parsing_exception');
  expect((await ok('GET /_data_stream')).data_streams).toMatchObject([{ name: 'filebeat-8', template: 'filebeat-8' }]);
  expect(await refusal('DELETE /_index_template/filebeat-8')).toBe('400 illegal_argument_exception');
  await ok('DELETE /_data_stream/filebeat-8');
  expect((await ask('HEAD /filebeat-8')).status).toBe(404);
});

test("Logstash's set-up names an index by date math, behind a write alias", async () => {
  const { ok } = await openSite();
  const created = await ok(`PUT /${encodeURIComponent('<logstash-{now/d}-000001>')}`, {
    aliases: { logstash: { is_write_index: true } },
  });
  expect(created.index).toBe('logstash-2026.03.27-000001');
  await ok('HEAD /logstash');
  expect((await ok('POST /logstash/_doc', {}))._index).toBe(created.index);
  const local = encodeURIComponent('<m-{now/d{yyyy-MM-dd|+14:00}}>');
  expect((await ok(`POST /${local}/_doc`, {}))._index).toBe('m-2026-03-28');
  expect((await ok(`GET /${local}/_count`)).count).toBe(1);
});
