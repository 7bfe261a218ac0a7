// Keeps the manual's table of what is accepted without effect in step with the code.

import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { COMMON_PARAMETERS } from '../../api/call.ts';
import { WAIT_PARAMETERS } from '../../api/indices/conventions.ts';
import { ROUTES } from '../../api/routes/all.ts';
import { WITHOUT_EFFECT as OF_TASK_URLS } from '../../api/tasks/by-query.ts';
import { TUNING } from '../../documents/indices/read-mapping.ts';
import { SETTINGS_WITHOUT_EFFECT } from '../../documents/indices/settings.ts';
import {
  UNHONOURED_DYNAMIC_TEMPLATES,
  UNHONOURED_PARAMETERS,
  UNHONOURED_SETTINGS,
} from '../../documents/indices/warnings.ts';
import { WITHOUT_EFFECT as OF_TERMS } from '../../elastic/aggregations/buckets/terms.ts';
import { WITHOUT_EFFECT as OF_MATCH } from '../../elastic/dsl/match-queries.ts';
import { WITHOUT_EFFECT as OF_QUERY_STRING } from '../../elastic/dsl/query-string.ts';
import { WITHOUT_EFFECT as OF_SEARCH_URLS } from '../../elastic/request.ts';
import { openSite } from './indices/site.ts';

const ROWS = readFileSync('docs/without-effect.md', 'utf8')
  .split('\n')
  .filter((line) => line.startsWith('| '))
  .map((line) => line.split('|').map((cell) => cell.trim()))
  .map(([, where, names, warns]) => ({
    where,
    names: names.match(/(?<=`)[^`,]+(?=`)/g) ?? [],
    warns: warns === 'yes',
  }));

const listed = (where, warns = false) =>
  ROWS.filter((row) => row.where === where && row.warns === warns).flatMap(({ names }) => names);
const namesOf = (rules) => new Set(rules.map(({ name }) => name));
const warningsOf = ({ headers }) => [headers.warning ?? []].flat().join('\n');

/** A parameter that is added to a route goes either here or into the table. */
const HONOURED_IN_URLS = `_source _source_excludes _source_includes actions allow_no_indices analyze_wildcard bytes
  categories conflicts context create dataset default_operator detailed df doc_as_upsert expand_wildcards features fields
  errors_in_body filter_path format group_by h health help if_primary_term if_seq_no if_version ignore_unavailable
  include_empty_fields include_segment_file_sizes include_unmapped keep_alive lenient list_executed_pipelines max_docs
  nodes op_type order
  parent_task_id pipeline preserve_existing pretty q reprocess requests_per_second require_alias require_data_stream
  rest_total_hits_as_int s scroll_id scroll_size size slices sort stored_fields summary tier typed_keys types v version
  wait_for_completion write_index_only`.split(/\s+/);

let site;
beforeAll(async () => {
  site = await openSite();
  await site.ok('PUT /logs', { mappings: { properties: { ports: { type: 'nested' } } } });
  for (const n of [1, 2, 3]) await site.ok(`PUT /logs/_doc/${n}`, { n, text: `link ${n} down`, ports: { n } });
});

describe('the table has what the code lists', () => {
  test('of index settings', () => {
    const silent = listed('Index settings');
    const patterns = listed('Index settings', true).filter((name) => SETTINGS_WITHOUT_EFFECT.includes(`index.${name}`));
    expect(new Set([...silent, ...patterns].map((name) => `index.${name}`))).toEqual(new Set(SETTINGS_WITHOUT_EFFECT));
    expect(new Set(listed('Index settings', true))).toEqual(namesOf(UNHONOURED_SETTINGS));
  });

  test('of mappings', () => {
    expect(new Set([...listed('Mappings'), 'scaling_factor'])).toEqual(new Set([...TUNING, '_source.mode']));
    expect(new Set(listed('Mappings', true))).toEqual(namesOf(UNHONOURED_PARAMETERS));
    expect(new Set(listed('Dynamic templates', true))).toEqual(namesOf(UNHONOURED_DYNAMIC_TEMPLATES));
  });

  test('of URLs', () => {
    const accepted = [...ROUTES.flatMap(({ parameters = [] }) => parameters), ...COMMON_PARAMETERS, ...OF_SEARCH_URLS];
    expect(new Set([...listed('URL'), ...HONOURED_IN_URLS])).toEqual(new Set(accepted));
    expect(listed('URL')).toEqual(expect.arrayContaining([...OF_SEARCH_URLS, ...OF_TASK_URLS, ...WAIT_PARAMETERS]));
  });

  test('of queries and aggregations', () => {
    expect(new Set(listed('Queries'))).toEqual(new Set([...OF_MATCH, ...OF_QUERY_STRING, 'score_mode']));
    expect(listed('Aggregations')).toEqual(expect.arrayContaining([...OF_TERMS]));
  });
});

describe('a reply warns exactly where the table says so', () => {
  const put = (template) => site.ask('PUT /_component_template/probe', { template });
  const settingOf = (name) => {
    const [pattern, value = { mode: 'standard', refresh_interval: '1s' }[name] ?? '1'] = name.split(': ');
    return { settings: { [pattern.replace('*', 'x')]: value } };
  };
  const mappingOf = (property) => ({ mappings: { properties: { a: property } } });
  const multiField = (parameters) => mappingOf({ type: 'text', fields: { b: { type: 'keyword', ...parameters } } });
  const alike = (type, parameters) => mappingOf({ type, fields: { b: { type, ...parameters } } });
  const dynamic = (template) => ({ mappings: { dynamic_templates: [{ a: { mapping: {}, ...template } }] } });
  const SPECIAL = {
    'subobjects: false': mappingOf({ subobjects: false }),
    '_source.mode': { mappings: { _source: { mode: 'synthetic' } } },
    '_source.mode: disabled': { mappings: { _source: { mode: 'disabled' } } },
    analyzer: mappingOf({ type: 'keyword', analyzer: 'whitespace' }),
    ignore_above: multiField({ ignore_above: 5 }),
    null_value: multiField({ null_value: 'none' }),
    format: alike('date', { format: 'epoch_second' }),
    coerce: alike('long', { coerce: false }),
    ignore_malformed: alike('long', { ignore_malformed: true }),
    match_mapping_type: dynamic({ match_mapping_type: 'object' }),
    mapping: dynamic({ mapping: { type: 'object', enabled: false } }),
    type: dynamic({ mapping: { type: 'histogram' } }),
  };
  const parameterOf = (name) => {
    const [key, value = '1'] = name.split(': ');
    return SPECIAL[name] ?? mappingOf({ type: 'keyword', [key]: value });
  };
  const cases = (where, templateOf) =>
    [false, true].flatMap((warns) => listed(where, warns).map((name) => [where, name, warns, templateOf(name)]));

  test.each([
    ...cases('Index settings', settingOf),
    ...cases('Mappings', parameterOf),
    ...cases('Dynamic templates', parameterOf),
  ])('%s: %s', async (where, name, warns, template) => {
    const reply = await put(template);
    expect(reply.status, reply.text).toBe(200);
    const shown = where === 'Index settings' ? `index.${Object.keys(template.settings)}` : name;
    expect(warningsOf(reply)).toEqual(warns ? expect.stringContaining(`[${shown}]`) : '');
  });

  const query = (type, body) => (extra) => ({ query: { [type]: { ...body, ...extra } } });
  const aggregation = (type) => (extra) => ({ aggs: { a: { [type]: { field: 'n', ...extra } } } });
  const OWNERS = [
    [OF_QUERY_STRING, query('query_string', { query: 'link AND 2' })],
    [OF_MATCH, query('multi_match', { query: '2' })],
    [['score_mode'], query('nested', { path: 'ports', query: { term: { 'ports.n': 2 } } })],
    [OF_TERMS, aggregation('terms')],
    [['precision_threshold'], aggregation('cardinality')],
    [['tdigest', 'hdr'], aggregation('percentiles')],
    [['stats', 'highlight'], (extra) => extra],
    [['numeric_type'], (extra) => ({ sort: { n: { order: 'desc', ...extra } } })],
    [['include_unmapped'], (extra) => ({ fields: [{ field: '*', ...extra }] })],
  ];
  const VALUES = {
    score_mode: 'max',
    numeric_type: 'double',
    include_unmapped: true,
    highlight: { fields: { '*': {} } },
  };
  const searchKeys = [...listed('Queries'), ...listed('Aggregations'), 'stats', 'numeric_type'];

  test.each([...searchKeys.map((name) => [name, false]), ...listed('Searches', true).map((name) => [name, true])])(
    'a search with %s has the same answer',
    async (name, warns) => {
      const [, bodyOf] = OWNERS.find(([names]) => names.includes(name));
      const plain = await site.ok('POST /logs/_search?filter_path=-took', bodyOf({}));
      const reply = await site.ask('POST /logs/_search?filter_path=-took', bodyOf({ [name]: VALUES[name] ?? 1 }));
      expect(reply.body).toEqual(plain);
      expect(warningsOf(reply)).toEqual(warns ? expect.stringContaining(`[${name}] has no effect`) : '');
    },
  );

  const limit = { 'mapping.total_fields': { limit: 5000, ignore_dynamic_beyond_limit: true } };
  const policy = { phases: { delete: { min_age: '1d', actions: { delete: {} } } } };
  const stream = (rest) => ({ index_patterns: 'stream*', data_stream: {}, ...rest });
  test.each([
    ['PUT /made', { settings: limit }, /total_fields\.limit.*\n.*ignore_dynamic_beyond_limit/],
    ['PUT /logs/_settings', limit, /total_fields\.limit/],
    ['PUT /logs/_mapping', { properties: { labels: { type: 'flattened' } } }, /\[type: flattened] of \[labels]/],
    ['PUT /_template/t', { index_patterns: 'old*', settings: limit }, /total_fields\.limit/],
    ['PUT /_index_template/t', stream({ template: { lifecycle: { data_retention: '7d' } } }), /data_retention] has no/],
    ['PUT /_index_template/t', stream({ template: { lifecycle: {} } }), /\[template\.lifecycle] has no/],
    ['PUT /_index_template/t', stream({ data_stream: { timestamp_field: { name: 't' } } }), /\[timestamp_field] of/],
    ['PUT /_index_template/t', stream({ data_stream: { hidden: true }, version: 1, deprecated: true }), /^$/],
    ['PUT /_ilm/policy/p', { policy }, /delete phase.* has no effect/],
    ['PUT /logs/_settings', { 'mapping.nested_objects.limit': 5, 'lifecycle.name': null }, /^$/],
    [
      'POST /logs/_msearch',
      '{}\n{"highlight":{}}\n{}\n{"highlight":{}}\n',
      /^299 Weir-\d+\.\d+\.\d+ "\[highlight][^\n"]+"$/,
    ],
  ])('%s %j', async (line, body, warning) => {
    const reply = await site.ask(line, body);
    expect([reply.status, warningsOf(reply)]).toEqual([200, expect.stringMatching(warning)]);
  });

  test('a warning stays a short, valid header whatever the fields are called', async () => {
    const names = Array.from({ length: 300 }, (_, at) => `"é\r\n${'x'.repeat(500)}${at}`);
    const reply = await put({
      mappings: { properties: Object.fromEntries(names.map((name) => [name, { type: 'geo_point' }])) },
    });
    expect(warningsOf(reply)).toMatch(/^299 Weir-\d+\.\d+\.\d+ "[ !#-~]{1,400}and 297 more][ !#-~]+"$/);
  });
});
