import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { produce } from '../pipeline/sources/kafka/harness.ts';
import { describeWith } from '../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../services/kafka.ts';
import { REDIS_NEEDS, startRedis } from '../services/redis.ts';
import { BUCKET, S3_NEEDS, startS3 } from '../services/s3.ts';
import { eventually, expectInEveryTier, openWorkspace, recentFlows, untilListening } from '../support/weir.ts';

const TOPIC = 'cluster';
const PARTITIONS = 6;
const S3_OUTAGE = 60_000;

describeWith([...new Set([...KAFKA_NEEDS, ...REDIS_NEEDS, ...S3_NEEDS])], 'three nodes on S3, Kafka and Redis', () => {
  let kafka;
  let redis;
  let s3;
  beforeAll(async () => {
    [kafka, redis, s3] = await Promise.all([startKafka(), startRedis(), startS3()]);
    await kafka.createTopic(TOPIC, PARTITIONS);
  });
  afterAll(() => Promise.all([kafka?.stop(), redis?.stop(), s3?.stop()]));

  test('end with exact totals whatever fails', async () => {
    const weir = await openWorkspace();
    const config = await weir.configure(
      {
        kafka: { brokers: kafka.address, topics: TOPIC, group: TOPIC, session_timeout: '3s' },
        batch: { max_wait: '500ms' },
        rollups: { views: { services: { by: ['service_port'] } } },
      },
      { data: `s3://${BUCKET}/cluster`, redis: redis.url },
    );
    const startNode = () => untilListening(weir.start(['serve', '--port', '0', ...config], s3.env));
    const shareOf = async (node) => (await node.status()).kafka.partitions.length;
    let sent = 0;
    async function send() {
      await produce(kafka, TOPIC, recentFlows(300, sent).lines, PARTITIONS);
      sent += 300;
    }
    const expectAllOn = (node) => eventually(async () => expect(await node.totals()).toEqual(recentFlows(sent).totals));

    const [survivor, killed, frozen] = await Promise.all([startNode(), startNode(), startNode()]);
    await eventually(async () => expect(await Promise.all([survivor, killed, frozen].map(shareOf))).toEqual([2, 2, 2]));
    await send();
    await expectAllOn(killed);

    // Both are caught with records that they have read and not committed.
    await send();
    await sleep(250);
    frozen.child.kill('SIGSTOP');
    await killed.stop('SIGKILL');
    await send();
    await eventually(async () => expect(await shareOf(survivor)).toBe(PARTITIONS));
    await expectAllOn(survivor);
    frozen.child.kill('SIGCONT');
    await eventually(async () => expect(await Promise.all([survivor, frozen].map(shareOf))).toEqual([3, 3]));

    await send();
    await Promise.all([redis.restart(), kafka.restart()]);
    await eventually(() => kafka.admin((admin) => admin.fetchTopicOffsets(TOPIC)));
    await send();
    await expectAllOn(frozen);

    await s3.kill();
    await send();
    await sleep(S3_OUTAGE);
    expect([(await survivor.ask('/healthz')).status, (await survivor.ask('/readyz')).status]).toEqual([200, 503]);
    await s3.restart();

    const newcomer = await startNode();
    await send();
    for (const node of [survivor, frozen, newcomer]) await expectInEveryTier(node, recentFlows(sent).totals);
    expect(await newcomer.status()).toMatchObject({ sources: [{ read: sent, stored: sent }], notices: [] });
    for (const node of [survivor, frozen, newcomer]) expect(await node.stop()).toMatchObject({ code: 0 });
    expect(await weir.start(['verify', ...config], s3.env).ended).toMatchObject({ code: 0 });
  }, 420_000);
});
