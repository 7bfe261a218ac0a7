import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { floorTo, HOUR, MINUTE } from '../../values/time.ts';
import { openWorkspace } from '../support/weir.ts';

const BIN = 5 * MINUTE;
const BINS = 24;
const TOP = 4;
const FILTER = 'ip_proto:tcp AND NOT port_dst:22';

const start = floorTo(Date.now(), HOUR) - 3 * HOUR;
const [from, to] = [start, start + BINS * BIN].map((time) => new Date(time).toISOString());
const flows = Array.from({ length: 900 }, (_, at) => ({
  stamp_inserted: new Date(start + ((at * 7) % 23) * BIN).toISOString(),
  ip_proto: at % 4 === 0 ? 'udp' : 'tcp',
  port_dst: [22, 80, 443][at % 3],
  ...(at % 5 > 0 && { as_src: 64_500 + (at % 11) }),
  bytes: 100 + ((at * at) % 1009),
}));

const sum = (records) => records.reduce((total, { bytes }) => total + bytes, 0);

function figuresOf(records) {
  const rates = Array.from({ length: BINS }, (_, bin) => {
    const inBin = records.filter(({ stamp_inserted }) => Date.parse(stamp_inserted) === start + bin * BIN);
    return (sum(inBin) * 8) / 300;
  });
  const sorted = rates.toSorted((a, b) => a - b);
  const [average, peak, p95] = [(sum(records) * 8) / (BINS * 300), sorted[23], sorted[22]];
  return { records: records.length, sum: sum(records), average, rates, peak, p95 };
}

test('the command, the library, the JSON data source and /_weir/top give one answer', async () => {
  const matching = flows.filter(({ ip_proto, port_dst }) => ip_proto === 'tcp' && port_dst !== 22);
  const keyOf = ({ as_src = null }) => as_src;
  const ranked = [...new Set(matching.map(keyOf))]
    .map((key) => ({ key: [key], ...figuresOf(matching.filter((flow) => keyOf(flow) === key)) }))
    .sort((a, b) => b.sum - a.sum);
  const groups = ranked.slice(0, TOP);
  const other = figuresOf(matching.filter((flow) => !groups.some(({ key }) => key[0] === keyOf(flow))));
  expect([ranked.length, groups[0].key]).toEqual([12, [null]]);

  const weir = await openWorkspace(onTestFinished);
  await weir.json('import', await weir.write('flows.json', flows.map((flow) => `${JSON.stringify(flow)}\n`).join('')));
  const server = await weir.serve();

  const command = ['top', 'as_src', '--limit', `${TOP}`, '--last', '5h'];
  const rows = groups.map(({ key: [as_src], sum: bytes, records }) => ({ as_src, bytes, records }));
  expect(await weir.json(...command, '--where', FILTER)).toEqual(rows);
  await server.ask('/flows/_alias/web', { body: { filter: { query_string: { query: FILTER } } } });
  expect(await weir.json(...command, '--dataset', 'web')).toEqual(rows);

  const question = { by: ['as_src'], filter: FILTER, top: TOP, from, to, step: '5m', peaks: true };
  const answer = { groups, other, total: { sum: sum(matching) }, weir: { exact: true } };
  expect((await server.ask('/_weir/top', { body: { dataset: 'flows', ...question } })).body).toMatchObject(answer);

  const library = await (await import('../../dist/cli/library.js')).open({ data: join(weir.folder, 'weir-data') });
  onTestFinished(() => library.close());
  expect(await library.topN('flows', question)).toMatchObject(answer);

  const payload = { by: 'as_src', filter: FILTER, top: TOP, unit: 'bits_per_second', interval: '5m' };
  const targets = [payload, { ...payload, format: 'table' }].map((payload) => ({ target: 'flows:bytes', payload }));
  const frames = (await server.ask('/_grafana/query', { body: { range: { from, to }, targets } })).body;
  const labelled = [...groups.map((group) => [`${group.key[0] ?? '(none)'}`, group]), ['other', other]];
  expect(frames.pop().rows).toEqual(labelled.map(([label, { average }]) => [label, average]));
  expect(frames.map(({ target, datapoints }) => [target, datapoints.map(([rate]) => rate)])).toEqual(
    labelled.map(([label, { rates }]) => [label, rates]),
  );
});
