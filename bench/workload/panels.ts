import type { Question } from './queries.ts';

const sumOfBytes = { bytes: { sum: { field: 'bytes' } } };

/** What Grafana asks for a graph of the top ten values of a field. */
function panel(name: string, field: string): Question {
  const series = { t: { date_histogram: { field: '@timestamp', fixed_interval: '1h' }, aggs: sumOfBytes } };
  const top = { terms: { field, size: 10, order: { bytes: 'desc' } }, aggs: { ...sumOfBytes, ...series } };
  return { name, search: { size: 0, aggs: { top } }, measures: ['bytes'] };
}

/** Each is named after the default view that answers it. */
export const PANELS = [panel('links', 'iface_in'), panel('networks', 'as_src'), panel('services', 'service_port')];
