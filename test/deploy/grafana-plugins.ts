// Turns a panel's target into the request that Grafana's plugin makes of it, for the features that the dashboards use.

/** Each variable is a list of values, or a text to be put in as it is. */
function interpolate(text, variables) {
  const escaped = (value) => value.replace(/[\s!*+\-=<>&|()[\]{}^~?:\\/"]/g, '\\$&');
  return text.replace(/\$(\w+)/g, (_, name) => {
    const value = variables[name];
    if (value === undefined) throw new Error(`there is no variable ${name}`);
    if (!Array.isArray(value)) return value;
    return value.length === 1 ? escaped(value[0]) : `(${value.map((each) => `"${escaped(each)}"`).join(' OR ')})`;
  });
}

function scope(text, { from, to, variables }) {
  const range = { range: { '@timestamp': { format: 'epoch_millis', gte: from, lte: to } } };
  const lucene = { query_string: { analyze_wildcard: true, query: interpolate(text, variables) } };
  return { size: 0, query: { bool: { filter: text === '' ? range : [range, lucene] } } };
}

export function elasticsearchPanel({ query, metrics: [metric], bucketAggs }, view) {
  const { from, to, intervalMs } = view;
  const script = metric.settings && interpolate(metric.settings.script, { __interval_ms: intervalMs });
  const measure = (settings) => ({ [metric.id]: { [metric.type]: { field: metric.field, ...settings } } });
  const wrap = (inner, { id, type, field, settings }) => {
    const min_doc_count = Number(settings.min_doc_count);
    if (type === 'terms') {
      const terms = {
        field,
        min_doc_count,
        size: Number(settings.size),
        order: { [settings.orderBy]: settings.order },
      };
      return { [id]: { terms, aggs: { ...measure({}), ...inner } } };
    }
    const fixed_interval = settings.interval === 'auto' ? `${intervalMs}ms` : settings.interval;
    const bounds = { extended_bounds: { min: from, max: to }, format: 'epoch_millis' };
    return { [id]: { date_histogram: { field, min_doc_count, fixed_interval, ...bounds }, aggs: inner } };
  };
  return {
    ...scope(query, view),
    aggs: bucketAggs.reduceRight(wrap, metric.type === 'count' ? {} : measure({ script })),
  };
}

export function elasticsearchVariable(definition, view) {
  const { field, query } = JSON.parse(definition);
  return { ...scope(query, view), aggs: { 1: { terms: { field, size: 500, order: { _key: 'asc' } } } } };
}

export function jsonPanel({ target, refId, payload }, { from, to, intervalMs, variables }) {
  return {
    app: 'dashboard',
    range: { from: new Date(from).toISOString(), to: new Date(to).toISOString(), raw: { from: 'now-6h', to: 'now' } },
    intervalMs,
    maxDataPoints: 800,
    targets: [{ target, refId, editorMode: 'code', payload: JSON.parse(interpolate(payload, variables)) }],
    scopedVars: {},
    filters: [],
  };
}
