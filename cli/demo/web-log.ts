import { SECOND } from '../../values/time.ts';
import { evenings, skewed } from './rhythm.ts';

const USUAL_GAP = 10 * SECOND;

const PAGES = [
  ['www.example.net', 'GET', '/', 18_000],
  ['api.example.net', 'GET', '/v1/usage', 900],
  ['www.example.net', 'GET', '/plans', 26_000],
  ['account.example.net', 'POST', '/login', 400],
  ['account.example.net', 'GET', '/invoices', 52_000],
  ['status.example.net', 'GET', '/incidents', 7000],
  ['api.example.net', 'POST', '/v1/tickets', 300],
] as const;
const ODD_STATUSES = [304, 302, 404, 401, 500, 503];

/** Makes the access log of the provider's web sites, in the order of time. */
export class WebLog {
  #time: number;

  constructor(start: number) {
    this.#time = start;
  }

  until(end: number): object[] {
    const entries: object[] = [];
    while (this.#time < end) {
      const [host, method, path, size] = PAGES[skewed(PAGES.length)];
      const status = Math.random() < 0.8 ? 200 : ODD_STATUSES[skewed(ODD_STATUSES.length)];
      entries.push({
        '@timestamp': new Date(this.#time).toISOString(),
        host,
        request: { method, path },
        status,
        bytes: Math.round((status === 200 ? size : 200) * (0.5 + Math.random())),
        duration_ms: 4 + skewed(900),
        client: `100.64.${skewed(3)}.${1 + skewed(250)}`,
      });
      this.#time += (USUAL_GAP * (0.5 + Math.random())) / (0.3 + evenings(this.#time));
    }
    return entries;
  }
}
