import { equal, match } from 'node:assert/strict';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { HOUR } from '../../values/time.ts';
import { type Reply, send } from '../http.ts';

/** One way to overload a server. Each has a dataset of its own, and checks that what was acknowledged is stored. */
export interface LoadCase {
  name: string;
  dataset: string;
  format: 'pmacct' | 'json';
  /** Run on an earlier server, so that it is not measured. */
  prepare?(url: string): Promise<unknown>;
  /** Makes its bodies beforehand, and gives what sends them. `url` is the dataset's. */
  arm(): (url: string) => Promise<Reply[]>;
}

const MIB = 2 ** 20;
const LARGE_BODY = 95 * MIB;
const SPOOFED_SOURCES = 2_000_000;
const LISTED_FLOWS = 300_000;
const STACK_TRACE = '  at com.example.service.Handler.handle(Handler.java:123)\\n'.repeat(1084);

const times = <Item>(length: number, make: (index: number) => Item) => Array.from({ length }, (_, at) => make(at));
const filled = (unit: string, bytes: number) => Buffer.alloc(bytes - (bytes % unit.length), unit);
const answered = (replies: Reply[]) => replies.filter(({ status }) => status === 200).length;

/** Sends the start of a body and then nothing, until the server hangs up, which counts as a 408. */
export function sendAndStall(url: string, start: Buffer, announced: number): Promise<Reply> {
  const { hostname, port, host, pathname } = new URL(url);
  const socket = connect(Number(port), hostname);
  socket.write(`POST ${pathname} HTTP/1.1\r\nHost: ${host}\r\nContent-Length: ${announced}\r\n\r\n`);
  socket.write(start);
  // A reset is one way of being cut off.
  socket.on('error', () => {}).resume();
  return new Promise((resolve) => socket.on('close', () => resolve({ status: 408, start: '' })));
}

async function count(url: string, query?: object): Promise<number> {
  return JSON.parse((await send(`${url}/_count`, 'POST', { query })).start).count;
}

async function ingestLines(url: string, lines: number, perRequest: number, lineOf: (index: number) => string) {
  const replies: Reply[] = [];
  for (let first = 0; first < lines; first += perRequest) {
    const body = Buffer.concat(
      times(Math.min(perRequest, lines - first), (at) => Buffer.from(`${lineOf(first + at)}\n`)),
    );
    replies.push(await send(`${url}/_ingest`, 'POST', body));
  }
  equal(await count(url), lines);
  return replies;
}

const merge = (url: string) => send(`${url}/_forcemerge`, 'POST');

/** Flows from as many addresses, all over the IPv4 space. */
async function ingestSpoofedFlows(url: string, flows: number): Promise<void> {
  const stamp = new Date(Date.now() - 2 * HOUR).toISOString();
  await ingestLines(url, flows, 250_000, (index) => {
    const hash = Math.imul(index + 1, 2654435761);
    const source = [24, 16, 8, 0].map((shift) => (hash >>> shift) & 255).join('.');
    return `{"ip_src":"${source}","ip_dst":"100.64.0.1","stamp_inserted":"${stamp}","packets":1,"bytes":60}`;
  });
  await merge(url);
}

function ingestStackTraces(url: string, lines: number): Promise<Reply[]> {
  const start = Date.now() - HOUR;
  const lineOf = (n: number) => `{"@timestamp":${start + n},"n":${n},"message":"error ${n} ${STACK_TRACE}"}`;
  return ingestLines(url, lines, 250, lineOf);
}

function oneLargeRequest(route: string, unit: string): LoadCase['arm'] {
  return () => {
    const body = filled(unit, LARGE_BODY);
    return async (url) => {
      const replies = [await send(`${url}/${route}`, 'POST', body)];
      equal(await count(url), (answered(replies) * body.length) / unit.length);
      return replies;
    };
  };
}

export const CASES: LoadCase[] = [
  {
    name: '40 gzip bodies that each expand to 99 MiB',
    dataset: 'gzip',
    format: 'pmacct',
    arm() {
      const lines = 101_000;
      const line = `{"ip_src":"10.0.0.1","bytes":1,"label":"${'x'.repeat(980)}"}\n`;
      const body = gzipSync(line.repeat(lines), { level: 1 });
      return async (url) => {
        const replies = await Promise.all(
          times(40, () => send(`${url}/_ingest`, 'POST', body, { headers: { 'content-encoding': 'gzip' } })),
        );
        equal(await count(url), answered(replies) * lines);
        return replies;
      };
    },
  },
  {
    name: '50 searches that each count 2 million sources',
    dataset: 'spoofed',
    format: 'pmacct',
    prepare: (url) => ingestSpoofedFlows(url, SPOOFED_SOURCES),
    arm: () => async (url) => {
      const search = { size: 0, aggs: { sources: { cardinality: { field: 'ip_src' } } } };
      const replies = await Promise.all(times(50, () => send(`${url}/_search`, 'POST', search)));
      for (const { status, start } of replies)
        if (status === 200) equal(JSON.parse(start).aggregations.sources.value, SPOOFED_SOURCES);
      return replies;
    },
  },
  {
    name: '15 uploads that stall after 90 MiB, and a write',
    dataset: 'stalled',
    format: 'pmacct',
    arm() {
      const start = filled('\n', 90 * MIB);
      return (url) =>
        Promise.all([
          ...times(15, () => sendAndStall(`${url}/_ingest`, start, LARGE_BODY)),
          send(`${url}/_ingest`, 'POST', { bytes: 1 }),
        ]);
    },
  },
  {
    name: '_bulk of 95 MiB of tiny documents',
    dataset: 'bulk',
    format: 'json',
    arm: oneLargeRequest('_bulk', '{"index":{}}\n{"temp":21,"ok":true}\n'),
  },
  {
    name: '_ingest of 95 MiB of tiny lines',
    dataset: 'ingest',
    format: 'json',
    arm: oneLargeRequest('_ingest', '{"a":1}\n'),
  },
  {
    name: 'lists of 100, 1,000 and 10,000 networks',
    dataset: 'listed',
    format: 'pmacct',
    prepare: (url) => ingestSpoofedFlows(url, LISTED_FLOWS),
    arm: () => (url) => {
      const networks = (length: number) => times(length, (at) => `11.${at >> 7}.${(at & 127) * 2}.0/24`);
      const ask = (length: number) => send(`${url}/_count`, 'POST', { query: { terms: { ip_src: networks(length) } } });
      return Promise.all([100, 1000, 10_000].map(ask));
    },
  },
  {
    name: 'pages of 1 and of 1,000 lines of 64 KB',
    dataset: 'traces',
    format: 'json',
    prepare: (url) => ingestStackTraces(url, 10_000).then(() => merge(url)),
    arm: () => (url) => Promise.all([1, 1000].map((size) => send(`${url}/_search`, 'POST', { size }))),
  },
  {
    name: '1.1 GB of such lines, stored and merged',
    dataset: 'merged',
    format: 'json',
    arm: () => async (url) => {
      const lines = 17_500;
      const replies = [...(await ingestStackTraces(url, lines)), await merge(url)];
      equal(await count(url), lines);
      return replies;
    },
  },
  {
    name: '_bulk of 10,000 documents through a script',
    dataset: 'scripted',
    format: 'json',
    arm() {
      const source = 'long sum = 0; for (int i = 0; i < 500; i++) { sum += i * ctx.n } ctx.sum = sum';
      const body = Buffer.from(times(10_000, (n) => `{"index":{}}\n{"n":${n}}\n`).join(''));
      return async (url) => {
        await send(new URL('/_ingest/pipeline/sums', url).href, 'PUT', { processors: [{ script: { source } }] });
        const reply = await send(`${url}/_bulk?pipeline=sums`, 'POST', body);
        match(reply.start, /"errors":false/);
        equal(await count(url, { exists: { field: 'sum' } }), 10_000);
        return [reply];
      };
    },
  },
];
