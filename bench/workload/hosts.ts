import type { Question } from './queries.ts';
import { Random } from './random.ts';

const PRODUCTS = 'nginx OpenSSH Apache Postfix MySQL Exim Dovecot IIS vsftpd Redis lighttpd Dropbear'.split(' ');
const PORTS = [443, 22, 80, 25, 3306, 587, 993, 8080, 21, 6379, 81, 2222];
const VERSIONS = 40;
const MOST_PORTS = 6;

const keyword = { type: 'keyword' };

export const HOST_FIELDS = {
  address: { type: 'ip' },
  ports: {
    type: 'nested',
    properties: { port: { type: 'integer' }, state: keyword, product: keyword, version: keyword },
  },
};

const byVersion = { terms: { field: 'ports.version', size: VERSIONS } };
const byProduct = { terms: { field: 'ports.product', size: PRODUCTS.length }, aggs: { byVersion } };

export const BY_PRODUCT_AND_VERSION: Question = {
  name: 'by product, then version',
  search: { size: 0, aggs: { ports: { nested: { path: 'ports' }, aggs: { byProduct } } } },
  measures: ['count'],
};

/** What a port scan finds, as lines of JSON. */
export function* hostLines(count: number, seed: number): Generator<string> {
  const random = new Random(seed);
  for (let host = 0; host < count; host++) {
    const ports = Array.from({ length: 1 + random.rank(MOST_PORTS) }, () => {
      const service = random.rank(PRODUCTS.length);
      const state = random.chance(0.8) ? 'open' : 'filtered';
      return { port: PORTS[service], state, product: PRODUCTS[service], version: `1.${random.rank(VERSIONS)}` };
    });
    yield JSON.stringify({ address: `10.${(host >> 16) & 255}.${(host >> 8) & 255}.${host & 255}`, ports });
  }
}
