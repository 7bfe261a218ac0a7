import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { groupOffsets, produce, withProducer } from '../pipeline/sources/kafka/harness.ts';
import { describeWith } from '../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../services/kafka.ts';
import {
  eventually,
  expectInEveryTier,
  openWorkspace,
  recentFlows,
  reload,
  SAMPLE_TOTALS,
  sample,
} from '../support/weir.ts';

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

describeWith(KAFKA_NEEDS, 'weir serve with Kafka', () => {
  let kafka;
  beforeAll(async () => {
    kafka = await startKafka();
  });
  afterAll(() => kafka?.stop());

  async function replayCapture(weir) {
    const config = (await readFile(sample('replay/kafka.conf'), 'utf8'))
      .replace('9092', kafka.address.split(':')[1])
      .replace('traffic.pcap', sample('replay/traffic.pcap'));
    await weir.write('kafka.conf', config);
    // In a process group of its own, because its plugin is a second process that can outlive a crash.
    const options = { cwd: weir.folder, env: { ...process.env, TZ: 'UTC' }, detached: true, stdio: 'ignore' };
    const pmacctd = spawn('pmacctd', ['-f', 'kafka.conf'], options);
    onTestFinished(() => {
      try {
        process.kill(-pmacctd.pid, 'SIGKILL');
      } catch (error) {
        if (error.code !== 'ESRCH') throw error;
      }
    });
    expect(await once(pmacctd, 'exit')).toEqual([0, null]);
  }

  describeWith(['pmacctd'], 'and pmacct', () => {
    test('a replayed capture gives its top talkers, with the same totals in every tier', async () => {
      const weir = await openWorkspace();
      const source = ['--kafka', kafka.address, '--topic', 'pmacct.acct'];
      // The topic is not there yet: pmacct's first message creates it.
      const server = await weir.serve(...source);
      await replayCapture(weir);
      await expectInEveryTier(server, SAMPLE_TOTALS);

      const terms = { field: 'ip_src', size: 3, order: { bytes: 'desc' } };
      const search = { size: 0, aggs: { talkers: { terms, aggs: { bytes: { sum: { field: 'bytes' } } } } } };
      const { body } = await server.ask('/flows/_search', { body: search });
      expect(body.weir.exact).toBe(true);
      expect(body.aggregations.talkers.buckets.map(({ key, bytes }) => [key, bytes.value])).toEqual([
        ['198.51.100.11', 23_004],
        ['192.0.2.11', 22_432],
        ['192.0.2.12', 17_686],
      ]);

      const committed = async () => (await groupOffsets(kafka, 'weir', 'pmacct.acct')).filter((offset) => offset > 0);
      await eventually(async () => expect(sum(await committed())).toBe(151));
      expect(await server.metric('weir_kafka_connected')).toBe(1);
      expect((await server.ask('/metrics')).text).toContain(
        'lag{dataset="flows",topic="pmacct.acct",partition="3"} 0\n',
      );

      // pmacct may have passed over partition 0, and what follows needs a stored offset there.
      await produce(kafka, 'pmacct.acct', recentFlows(1).lines);
      await eventually(async () => expect(sum(await committed())).toBe(152));
      expect(await server.stop()).toMatchObject({ code: 0 });

      await produce(kafka, 'pmacct.acct', recentFlows(7).lines);
      const { stdout } = await weir.run('status', ...source, '--topic', 'misspelt');
      expect(stdout).toMatch(/^kafka:pmacct\.acct +152 +152 +0 +0 /m);
      expect(stdout).toMatch(/^pmacct\.acct +0 +\d+ +\d+ +7$/m);
      expect(stdout).toContain('warning: topic misspelt: it does not exist');
      expect((await weir.run('status')).stdout).toContain('To see the lag');

      const partitions = [{ partition: 0, offset: '-1' }];
      await kafka.admin(async (admin) => {
        // kafkajs finds the leader only of a topic that it has asked about.
        await admin.fetchTopicOffsets('pmacct.acct');
        await admin.deleteTopicRecords({ topic: 'pmacct.acct', partitions });
      });
      const [{ kafka: afterExpiry, warnings }] = (await weir.json('status', ...source)).datasets;
      expect(afterExpiry.partitions[0].lag).toBe(0);
      expect(warnings).toEqual([expect.stringContaining('partition 0 of topic pmacct.acct has expired offsets')]);
    });
  });

  test('tombstones delete documents only where the config says so, and once', async () => {
    const topic = 'customers';
    await kafka.createTopic(topic);
    const put = (key) => ({ key, value: JSON.stringify({ id: key }) });
    const messages = [put('a'), put('b'), { key: 'a', value: null }];
    await withProducer(kafka, (producer) => producer.send({ topic, messages }));

    const weir = await openWorkspace();
    const source = (group, more) => ({
      format: 'json',
      id_field: 'id',
      kafka: { brokers: kafka.address, topics: topic, group, ...more },
      batch: { max_wait: '100ms' },
    });
    const datasets = { kept: source('kept') };
    const config = await weir.configure(source('deleting', { tombstones: 'delete' }), { datasets });
    const idsIn = async (server, name) =>
      (await server.ask(`/${name}/_search`)).body.hits.hits.map(({ _id }) => _id).sort();

    const first = await weir.serve(...config);
    await eventually(async () => expect(await idsIn(first, 'flows')).toEqual(['b']));
    await eventually(async () => expect(await idsIn(first, 'kept')).toEqual(['a', 'b']));
    await first.ask('/flows/_doc/a', { method: 'PUT', body: { id: 'a' } });
    await first.stop();

    await withProducer(kafka, (producer) => producer.send({ topic, messages: [{ key: 'b', value: null }] }));
    const second = await weir.serve(...config);
    await eventually(async () => expect(await idsIn(second, 'flows')).toEqual(['a']));
    expect(await second.metric('weir_records_tombstones_total')).toBe(2);
    expect((await weir.run('status')).stdout).toMatch(/tombstones\n(.*\n)?kafka:customers +4 +2 +2 +0 .* 2$/m);
  });

  /** Until it is stopped: single records, messages of many, markers, and messages that are no records at all. */
  function keepProducing(topic) {
    const sent = { stored: 0, skipped: 0, rejected: 0 };
    let stopped = false;
    const done = withProducer(kafka, async (producer) => {
      while (!stopped) {
        const { lines } = recentFlows(60, sent.stored);
        const values = [
          '{"event_type": "purge_init", "writer_id": "default_kafka/1"}',
          ...lines.slice(0, 20),
          lines.slice(20, 40).join('\n'),
          [...lines.slice(40, 50), '{"bytes": "many"}', ...lines.slice(50)].join('\n'),
          '{"event_type": "purge", "ip_src": "192.0.',
          Buffer.of(0x00, 0xff, 0xfe, 0x80, 0x01),
          '{"event_type": "purge_close", "writer_id": "default_kafka/1"}',
        ];
        await producer.send({ topic, messages: values.map((value, index) => ({ value, partition: index % 4 })) });
        sent.stored += lines.length;
        sent.skipped += 2;
        sent.rejected += 3;
        await sleep(50);
      }
      return sent;
    });
    const stop = () => {
      stopped = true;
      return done;
    };
    onTestFinished(stop);
    return stop;
  }

  test('exactly once while reloads add, change and remove the source', async () => {
    const topic = 'reloaded';
    await kafka.createTopic(topic, 4);
    const weir = await openWorkspace();
    const server = await weir.serve(...(await weir.configure({})));
    const stored = async () => (await server.status()).sources[0]?.stored ?? 0;
    const fedBy = (group, max_wait) => ({
      kafka: { brokers: kafka.address, topics: topic, group },
      batch: { max_wait },
    });

    const stopProducing = keepProducing(topic);
    for (const flows of [fedBy('one', '200ms'), fedBy('one', '300ms'), {}, fedBy('another', '100ms')]) {
      await weir.configure(flows);
      expect(await reload(server)).toMatchObject({ level: 'info' });
      const before = await stored();
      if (flows.kafka) await eventually(async () => expect(await stored()).toBeGreaterThan(before));
      else expect((await server.status()).kafka).toBeNull();
    }
    const sent = await stopProducing();
    await eventually(async () => expect((await server.status()).sources).toMatchObject([sent]));
    expect(await server.totals()).toEqual(recentFlows(sent.stored).totals);
  });

  test('exactly once through kill -9, rebalances and a broker restart', async () => {
    const topic = 'storm';
    await kafka.createTopic(topic, 4);
    const weir = await openWorkspace();
    const config = await weir.configure({
      kafka: { brokers: kafka.address, topics: topic, group: topic, session_timeout: '2s' },
      batch: { max_records: 100, max_wait: '100ms' },
    });
    const storedBy = async (server) => (await server.status()).sources[0]?.stored ?? 0;
    const shareOf = async (server) => (await server.status()).kafka.partitions.length;
    async function untilItStores(server) {
      const before = await storedBy(server);
      await eventually(async () => expect(await storedBy(server)).toBeGreaterThan(before));
    }

    const stopProducing = keepProducing(topic);
    for (let round = 0; round < 4; round++) {
      const victim = await weir.serve(...config);
      await untilItStores(victim);
      await victim.stop('SIGKILL');
    }

    const server = await weir.serve(...config);
    for (const [signal, code] of [
      ['SIGTERM', 0],
      ['SIGKILL', null],
    ]) {
      const guest = await weir.serve(...config);
      await eventually(async () => expect([await shareOf(server), await shareOf(guest)]).toEqual([2, 2]));
      await untilItStores(guest);
      expect(await guest.stop(signal)).toMatchObject({ code });
      await eventually(async () => expect(await shareOf(server)).toBe(4));
    }

    // The producer pauses, because its own retries would put duplicates into the topic.
    const sent = await stopProducing();
    await kafka.kill();
    const latecomer = await weir.serve(...config);
    await eventually(async () => expect((await latecomer.status()).warnings.join()).toContain('cannot reach'));
    expect((await latecomer.totals()).records).toBeGreaterThan(0);
    expect(await latecomer.ask('/readyz')).toMatchObject({ status: 200 });
    expect(await latecomer.metric('weir_kafka_connected')).toBe(0);

    await kafka.restart();
    await eventually(async () => expect([await shareOf(server), await shareOf(latecomer)]).toEqual([2, 2]));
    await eventually(() => kafka.admin((admin) => admin.fetchTopicOffsets(topic)));
    await produce(kafka, topic, recentFlows(200, sent.stored).lines, 4);
    sent.stored += 200;

    await expectInEveryTier(server, recentFlows(sent.stored).totals);
    const tally = { source: `kafka:${topic}`, read: sum(Object.values(sent)), ...sent, untimed: 0 };
    expect(await latecomer.status()).toMatchObject({ sources: [tally], dead_letters: sent.rejected, notices: [] });
    for (const each of [server, latecomer]) expect(await each.stop()).toMatchObject({ code: 0 });
    expect(await weir.run('verify')).toMatchObject({ code: 0, stdout: expect.stringMatching(/: ok\n$/) });

    const ends = await kafka.admin((admin) => admin.fetchTopicOffsets(topic));
    const endOffsets = ends.sort((a, b) => a.partition - b.partition).map(({ high }) => Number(high));
    expect(await groupOffsets(kafka, topic)).toEqual(endOffsets);
  }, 300_000);
});
