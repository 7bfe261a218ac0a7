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

const MAX_BUCKETS = 65_535;
const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const ROUND_INTERVALS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
].sort((a, b) => a - b);

/**
 * The plugin's backend widens an automatic interval until the histogram fits the limit on buckets under every possible
 * term. By then the browser has filled in `$__interval_ms` with the narrower one.
 */
export function autoInterval(bucketAggs, { from, to, intervalMs }) {
  const sizes = bucketAggs.filter(({ type }) => type === 'terms').map(({ settings }) => Number(settings.size) || 500);
  const series = sizes.reduce((product, size) => product * size, 1);
  // Each level keeps one bucket for itself, and rounding can add one at either end.
  const points = Math.floor(MAX_BUCKETS / series) - bucketAggs.length - 2;
  if (series === 1 || points <= 0 || Math.floor((to - from) / intervalMs) <= points) return intervalMs;
  const least = Math.ceil((to - from) / points);
  return ROUND_INTERVALS.find((interval) => interval >= least) ?? Math.ceil(least / DAY) * DAY;
}

export function elasticsearchPanel({ query, metrics, bucketAggs }, view) {
  const { from, to, intervalMs } = view;
  const measure = ({ id, type, field, settings = {} }) => {
    const script = settings.script && interpolate(settings.script, { __interval_ms: intervalMs });
    return type === 'count' ? {} : { [id]: { [type]: { field, ...settings, script } } };
  };
  const wrap = (inner, { id, type, field, settings }) => {
    const min_doc_count = Number(settings.min_doc_count);
    if (type === 'terms') {
      const terms = {
        field,
        min_doc_count,
        size: Number(settings.size),
        order: { [settings.orderBy]: settings.order },
      };
      // The metric that orders the terms is repeated under them, without its settings.
      const ordering = metrics.find((metric) => metric.id === settings.orderBy);
      return { [id]: { terms, aggs: { ...measure({ ...ordering, settings: {} }), ...inner } } };
    }
    const fixed_interval = settings.interval === 'auto' ? `${autoInterval(bucketAggs, view)}ms` : settings.interval;
    const bounds = { extended_bounds: { min: from, max: to }, format: 'epoch_millis' };
    return { [id]: { date_histogram: { field, min_doc_count, fixed_interval, ...bounds }, aggs: inner } };
  };
  return { ...scope(query, view), aggs: bucketAggs.reduceRight(wrap, Object.assign({}, ...metrics.map(measure))) };
}

/** What a panel draws: for each group and each metric that is not hidden, a list of `[value, key]`. */
export function elasticsearchSeries({ metrics, bucketAggs }, aggregations) {
  const descend = (buckets, { id }) => buckets.flatMap((bucket) => bucket[id].buckets);
  const { id, settings } = bucketAggs.at(-1);
  const trimmed = Number(settings.trimEdges ?? 0);
  return bucketAggs
    .slice(0, -1)
    .reduce(descend, [aggregations])
    .map((group) => group[id].buckets.slice(trimmed, -trimmed || undefined))
    .flatMap((buckets) =>
      metrics
        .filter(({ hide }) => !hide)
        .map(({ id, type }) => buckets.map((leaf) => [type === 'count' ? leaf.doc_count : leaf[id].value, leaf.key])),
    );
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
