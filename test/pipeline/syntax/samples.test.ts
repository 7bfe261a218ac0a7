import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { kafkaChunk } from '../decode/decoding.ts';
import { chunksOf, outcomeOf, piecesOf } from './reading.ts';

const sample = (name) => readFileSync(new URL(`../../../samples/${name}`, import.meta.url));

const messagesIn = (bytes) =>
  String(bytes)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

function sumBy(records, field, keyOf) {
  const sums = {};
  for (const record of records)
    sums[keyOf(record)] = String(BigInt(sums[keyOf(record)] ?? 0) + BigInt(record[field] ?? 0));
  return sums;
}

const { files } = JSON.parse(sample('expected.json'));

/** The traffic of default.json through pmacct's Kafka plugin, with `kafka_multi_values` and markers: a message a line. */
const MESSAGES = 'kafka-multi-values.messages';
const inKafka = () => [kafkaChunk(messagesIn(readFileSync(new URL(`../fixtures/${MESSAGES}`, import.meta.url))))];

test.each([...Object.entries(files), [MESSAGES, { ...files['default.json'], markers: 2 }]])(
  '%s',
  async (name, expected) => {
    const chunks = name === MESSAGES ? inKafka() : chunksOf(await piecesOf(sample(name)));
    const { records, letters, skipped } = outcomeOf(chunks, { timezone: expected.zone_of_zoneless_times ?? 'UTC' });
    expect([records.length, skipped, letters]).toEqual([expected.records, expected.markers, []]);
    for (const field of ['bytes', 'packets']) expect(sumBy(records, field, () => 'all').all).toBe(expected[field]);
    expect(records.filter((record) => !('bytes' in record))).toHaveLength(expected.records_without_counters);
    expect(sumBy(records, 'bytes', (record) => record.ip_src)).toMatchObject(
      Object.fromEntries(expected.top3_ip_src.map((top) => [top.ip_src, top.bytes])),
    );
    if (!expected.time_field) return;

    const times = records.map((record) => record['@timestamp']).sort();
    expect([times[0], times.at(-1)]).toEqual([expected.min_time, expected.max_time]);
    const binOf = (record) => new Date(Math.floor(Date.parse(record['@timestamp']) / 300_000) * 300_000).toISOString();
    expect(sumBy(records, 'bytes', binOf)).toEqual(expected.bytes_by_5m);
  },
);
