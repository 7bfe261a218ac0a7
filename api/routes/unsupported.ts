// The endpoints of Elasticsearch that Weir lacks. Many would otherwise be taken for the name of an index or a template.

import type { FastifyInstance } from 'fastify';
import { illegalArgument } from '../../values/errors.ts';

const words = (list: string) => list.trim().split(/\s+/);
const under = (parent: string, list: string) => words(list).map((name) => `${parent}/${name}`);

/** Endpoints that may also follow the name of an index. */
const OF_INDICES = words(`_analyze _async_search _cache _ccr _clone _close _disk_usage _downsample _eql _explain
  _field_usage_stats _fleet _graph _knn_search _lifecycle _migration _msearch/template _mtermvectors _mvt _open _rank_eval
  _recovery _reload_search_analyzers _rollover _rollup _rollup_search _search/template _search_shards
  _searchable_snapshots _segments _shard_stores _shrink _split _terms_enum _termvectors _unfreeze _validate`);

/** Each path also stands for all paths below it. `*` is one segment. */
const PATHS = [
  ...OF_INDICES.flatMap((name) => [`/${name}`, `/{index}/${name}`]),
  '/{index}/_ilm',
  ...under(
    '',
    `_application _autoscaling _capabilities _connector _create_from _dangling _enrich _features _health_report
    _inference _info _logstash _ml _monitoring _opendistro _plugins _profiling _query _query_rules _remote _render
    _resolve/cluster _script_context _script_language _scripts/painless/_execute _security _slm _sql _ssl _streams
    _synonyms _text_structure _transform _watcher _xpack/*`,
  ),
  ...under(
    '/_cat',
    `allocation component_templates fielddata health master ml nodeattrs nodes pending_tasks plugins recovery
    repositories segments shards snapshots tasks thread_pool transforms`,
  ),
  ...under('/_cluster', 'allocation reroute state/*/* stats voting_config_exclusions'),
  ...under('/_data_stream', '_migrate _modify _promote _stats */_lifecycle */_options */_settings */_stats'),
  ...under('/_ilm', 'migrate_to_data_tiers move start status stop'),
  ...under('/_index_template', '_simulate _simulate_index'),
  ...under('/_ingest', '_simulate geoip ip_location processor'),
  ...under('/_license', '*'),
  ...under('/_nodes', 'hot_threads reload_secure_settings shutdown stats usage */*/*'),
  ...under('/_nodes/*', '_repositories_metering hot_threads reload_secure_settings shutdown stats usage'),
  ...under('/_snapshot', '_status */*'),
];

const toPattern = (path: string) => path.replaceAll('*', '[^/?]+').replace('{index}', '(?:_all|[^_/?][^/?]*)');

/** Matches "METHOD URL". The later alternatives are for paths that Weir supports in part. */
const UNSUPPORTED = new RegExp(
  [
    `^\\w+ (?:${PATHS.map(toPattern).join('|')})(?:[/?]|$)`,
    '^(?:PUT|POST|DELETE) /(?:_license|_snapshot)(?:[/?]|$)',
    '^\\w+ /_ingest/(?!pipeline/)[^/?]+/_simulate',
    '^GET /_cat/?(?:\\?|$)',
  ].join('|'),
);

export function refuseUnsupportedEndpoints(app: FastifyInstance): void {
  app.addHook('onRequest', ({ method, url }, _reply, done) => {
    if (!UNSUPPORTED.test(`${method} ${url}`)) return done();
    const [path] = url.split('?');
    done(illegalArgument(`[${method} ${path}] is not supported; GET /_weir/openapi.json lists the routes that are.`));
  });
}
