import { type Question, sumOfBytes } from './queries.ts';

export function topTen(field: string, aggs: object) {
  return { terms: { field, size: 10, order: { bytes: 'desc' } }, aggs };
}

/** What Grafana asks for a graph of the top ten values of a field. */
export function panel(name: string, field: string, interval: string): Question {
  const series = { t: { date_histogram: { field: '@timestamp', fixed_interval: interval }, aggs: sumOfBytes } };
  return { name, search: { size: 0, aggs: { top: topTen(field, { ...sumOfBytes, ...series }) } }, measures: ['bytes'] };
}

/** Default views, each with a field that it answers for. */
export const PANELLED = Object.entries({ links: 'iface_in', networks: 'as_src', services: 'service_port' });

export const PANELS = PANELLED.map(([view, field]) => panel(view, field, '1h'));
