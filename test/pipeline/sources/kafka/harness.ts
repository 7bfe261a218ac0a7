import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Partitioners } from 'kafkajs';
import { pino } from 'pino';
import { expect, onTestFinished, vi } from 'vitest';
import { KafkaSource } from '../../../../pipeline/sources/kafka/kafka-source.ts';
import { MemoryStore } from './memory-store.ts';

export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 50 });

export const numbered = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}-${index}`);

/**
 * Runs a source until the test ends, by default in a group named after its first topic. A concurrent test must hand
 * in its own `onTestFinished`.
 */
export function startSource(kafka, { store = new MemoryStore(), onFinished = onTestFinished, ...overrides }) {
  const log = [];
  const logger = pino({ level: 'info' }, { write: (line) => log.push(JSON.parse(line)) });
  const defaults = {
    brokers: [kafka.address],
    group: overrides.topics[0],
    sessionTimeout: 10_000,
    tls: null,
    sasl: null,
  };
  const { openIntake, readPositions } = store;
  const source = new KafkaSource({ ...defaults, ...overrides }, { openIntake, readPositions, logger });
  source.start();
  onFinished(() => source.stop());
  const warnings = () => log.filter(({ level }) => level >= pino.levels.values.warn).map(({ msg }) => msg);
  return { source, store, log, warnings };
}

/** Waits until the store holds these values, each once, in any order. */
export async function expectStored(store, values) {
  await eventually(() => expect(store.messages.length).toBeGreaterThanOrEqual(values.length));
  expect(store.values.sort()).toEqual(values.toSorted());
}

export async function withProducer(kafka, work, options = {}) {
  const producer = kafka.client.producer({ createPartitioner: Partitioners.DefaultPartitioner, ...options });
  await producer.connect();
  return work(producer).finally(() => producer.disconnect());
}

/** Writes one record batch to each of the first `partitions` partitions, and returns the values. */
export async function produce(kafka, topic, values, partitions = 1) {
  const all = values.map((value, index) => ({ value, partition: index % partitions }));
  await withProducer(kafka, async (producer) => {
    // When one partition of a request is not ready, kafkajs sends them all again, and the others get duplicates.
    for (let partition = 0; partition < Math.min(partitions, all.length); partition++) {
      await producer.send({ topic, messages: all.filter((message) => message.partition === partition) });
    }
  });
  return values;
}

/** Writes with librdkafka, as pmacct does. */
export async function produceWithKcat(kafka, topic, values, options) {
  const run = promisify(execFile)('kcat', ['-P', '-b', kafka.address, '-t', topic, ...options]);
  run.child.stdin.end(values.join('\n'));
  await run;
  return values;
}

/** The offsets that a group has committed, by partition; -1 where it has none. */
export async function groupOffsets(kafka, groupId, topic = groupId) {
  const [{ partitions }] = await kafka.admin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
  return partitions.sort((a, b) => a.partition - b.partition).map(({ offset }) => Number(offset));
}

export const segmentFile = (kafka, topic) => join(kafka.logFolder, `${topic}-0`, `${'0'.repeat(20)}.log`);
