export interface Question {
  name: string;
  search: object;
  /** What a row of the answer has after its keys: `count`, or the name of a sum in the search. */
  measures: string[];
}

/** The same in SQL, for the peers. */
export interface Query extends Question {
  /** `{five_minutes}` stands for the engine's own way to round `stamp_inserted` down. */
  sql: string;
}

export const sumOfBytes = { bytes: { sum: { field: 'bytes' } } };
const topTenByBytes = { size: 10, order: { bytes: 'desc' } };

/** Not timed: it shows that an engine holds what was generated. */
export const TOTALS: Query = {
  name: 'totals',
  sql: 'SELECT count(*), sum(bytes), sum(packets) FROM flows',
  search: { size: 0, track_total_hits: true, aggs: { ...sumOfBytes, packets: { sum: { field: 'packets' } } } },
  measures: ['count', 'bytes', 'packets'],
};

export const QUERIES: Query[] = [
  {
    name: 'filtered count',
    sql: "SELECT count(*) FROM flows WHERE ip_proto = 'tcp' AND (port_dst = 443 OR port_src = 443) AND country_ip_src != 'US'",
    search: {
      size: 0,
      track_total_hits: true,
      query: {
        bool: {
          filter: [{ term: { ip_proto: 'tcp' } }],
          should: [{ term: { port_dst: 443 } }, { term: { port_src: 443 } }],
          minimum_should_match: 1,
          must_not: [{ term: { country_ip_src: 'US' } }],
        },
      },
    },
    measures: ['count'],
  },
  {
    name: 'count by country',
    sql: 'SELECT country_ip_src, count(*) n FROM flows GROUP BY 1 ORDER BY n DESC LIMIT 30',
    search: { size: 0, aggs: { a: { terms: { field: 'country_ip_src', size: 30 } } } },
    measures: ['count'],
  },
  {
    name: 'protocol by flags',
    sql: 'SELECT ip_proto, tcp_flags, count(*) n, sum(bytes) FROM flows GROUP BY 1, 2 ORDER BY n DESC',
    search: {
      size: 0,
      aggs: {
        a: { terms: { field: 'ip_proto' }, aggs: { b: { terms: { field: 'tcp_flags', size: 20 }, aggs: sumOfBytes } } },
      },
    },
    measures: ['count', 'bytes'],
  },
  {
    name: 'top sources',
    sql: 'SELECT ip_src, sum(bytes) b FROM flows GROUP BY 1 ORDER BY b DESC LIMIT 10',
    search: { size: 0, aggs: { a: topTen('ip_src', sumOfBytes) } },
    measures: ['bytes'],
  },
  {
    name: 'top conversations',
    sql: 'SELECT ip_src, ip_dst, sum(bytes) b FROM flows GROUP BY 1, 2 ORDER BY b DESC LIMIT 10',
    search: {
      size: 0,
      aggs: {
        a: { multi_terms: { terms: [{ field: 'ip_src' }, { field: 'ip_dst' }], ...topTenByBytes }, aggs: sumOfBytes },
      },
    },
    measures: ['bytes'],
  },
  {
    name: 'one address',
    sql: "SELECT count(*), sum(bytes) FROM flows WHERE ip_src = '100.64.57.13'",
    search: { size: 0, query: { term: { ip_src: '100.64.57.13' } }, aggs: sumOfBytes },
    measures: ['count', 'bytes'],
  },
  {
    name: '5-minute series by exporter',
    sql: 'SELECT peer_ip_src, {five_minutes} t, sum(bytes) FROM flows GROUP BY 1, 2 ORDER BY 1, 2',
    search: {
      size: 0,
      aggs: {
        a: {
          terms: { field: 'peer_ip_src' },
          aggs: { t: { date_histogram: { field: '@timestamp', fixed_interval: '5m' }, aggs: sumOfBytes } },
        },
      },
    },
    measures: ['bytes'],
  },
];

export function topTen(field: string, aggs: object) {
  return { terms: { field, ...topTenByBytes }, aggs };
}

/** What Grafana asks for a graph of the top ten values of a field. */
export function panel(name: string, field: string, interval: string): Question {
  const series = { t: { date_histogram: { field: '@timestamp', fixed_interval: interval }, aggs: sumOfBytes } };
  return { name, search: { size: 0, aggs: { top: topTen(field, { ...sumOfBytes, ...series }) } }, measures: ['bytes'] };
}

/** Default views, each with a field that it answers for. */
export const PANELLED = Object.entries({ links: 'iface_in', networks: 'as_src', services: 'service_port' });

export const PANELS = PANELLED.map(([view, field]) => panel(view, field, '1h'));
