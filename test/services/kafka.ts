import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { type Admin, Kafka, logLevel } from 'kafkajs';
import { makeCertificates } from './certificates.ts';
import { fetchJars, MAVEN_NEEDS } from './maven.ts';
import { freePorts, LOOPBACK, type Service, scratchFolder, startService } from './server.ts';

export const KAFKA_NEEDS = MAVEN_NEEDS;

/** The account on the SASL listener, good for PLAIN and both SCRAM mechanisms. */
export const KAFKA_USER = { username: 'weir', password: 'only-for-tests' };

const ARTIFACTS = ['org.apache.kafka:kafka_2.13:4.4.0', 'org.slf4j:slf4j-simple:1.7.36'];

type Properties = Record<string, string | number | boolean>;

export interface KafkaOptions {
  /** Adds a TLS listener that demands a client certificate, and one for SASL over TLS. Needs `CERTIFICATE_NEEDS`. */
  secure?: boolean;
  /** Broker settings that replace the defaults. */
  properties?: Properties;
}

export interface KafkaService extends Service {
  /** `host:port` of the plain listener. */
  address: string;
  /** The other listeners, and the PEM files that a client needs for them. */
  secure: { tlsAddress: string; saslAddress: string; ca: string; cert: string; key: string } | null;
  /** Where the broker keeps its partitions. */
  logFolder: string;
  /** A stock kafkajs client on the plain listener. */
  client: Kafka;
  admin<T>(work: (admin: Admin) => Promise<T>): Promise<T>;
  /** Resolves once the partitions take messages. */
  createTopic(topic: string, partitions?: number, config?: Record<string, string>): Promise<void>;
}

/**
 * One Apache Kafka node that is its own controller. A topic that a producer creates gets four partitions.
 * After `restart` it takes connections, but may need a few seconds more to lead its partitions.
 */
export async function startKafka({ secure = false, properties }: KafkaOptions = {}): Promise<KafkaService> {
  const jars = await fetchJars('kafka', ARTIFACTS);
  const folder = await scratchFolder('kafka');
  const logFolder = join(folder, 'partitions');
  const certificates = secure ? await makeCertificates(folder) : null;
  const [address, controller, tlsAddress, saslAddress] = (await freePorts(4)).map((port) => `${LOOPBACK}:${port}`);

  const listeners = [`PLAINTEXT://${address}`, ...(secure ? [`SSL://${tlsAddress}`, `SASL_SSL://${saslAddress}`] : [])];
  const settings = {
    ...SINGLE_NODE,
    'log.dirs': logFolder,
    'controller.quorum.voters': `1@${controller}`,
    listeners: [...listeners, `CONTROLLER://${controller}`].join(),
    'advertised.listeners': listeners.join(),
    ...(certificates && (await securityProperties(certificates))),
    ...properties,
  };
  const settingsFile = join(folder, 'broker.properties');
  const lines = Object.entries(settings).map(([name, value]) => `${name}=${`${value}`.replaceAll('\n', '\\n')}`);
  await writeFile(settingsFile, lines.join('\n'));

  const java = [...JAVA_OPTIONS, '-cp', join(jars, '*')];
  const format = ['format', `--cluster-id=${randomBytes(16).toString('base64url')}`, '--config', settingsFile];
  await promisify(execFile)('java', [...java, 'kafka.tools.StorageTool', ...format, ...(secure ? SCRAM_ACCOUNTS : [])]);
  const service = await startService({
    command: ['java', ...java, 'kafka.Kafka', settingsFile],
    folder,
    ready: /Kafka Server started/,
  });

  const client = new Kafka({
    brokers: [address],
    logLevel: logLevel.NOTHING,
    connectionTimeout: 10_000,
    retry: { retries: 60, initialRetryTime: 50, maxRetryTime: 500 },
  });
  return {
    ...service,
    address,
    secure: certificates && { tlsAddress, saslAddress, ca: certificates.ca, ...certificates.client },
    logFolder,
    client,
    admin: (work) => withAdmin(client, work),
    createTopic: (topic, partitions = 1, config = {}) =>
      withAdmin(client, async (admin) => {
        const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
        const topics = [{ topic, numPartitions: partitions, configEntries }];
        await admin.createTopics({ topics, waitForLeaders: false });
        await untilLed(admin, topic);
      }),
  };
}

async function untilLed(admin: Admin, topic: string, triesLeft = 600): Promise<unknown> {
  return admin.fetchTopicOffsets(topic).catch(async (error) => {
    if (triesLeft === 0) throw error;
    await sleep(50);
    return untilLed(admin, topic, triesLeft - 1);
  });
}

async function withAdmin<T>(client: Kafka, work: (admin: Admin) => Promise<T>): Promise<T> {
  const admin = client.admin();
  await admin.connect();
  try {
    return await work(admin);
  } finally {
    await admin.disconnect();
  }
}

/** Tuned for a quick start rather than for a long run. */
const JAVA_OPTIONS = [
  '-Xmx768m',
  '-XX:+UseSerialGC',
  '-XX:TieredStopAtLevel=1',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
];

const SINGLE_NODE: Properties = {
  'node.id': 1,
  'process.roles': 'broker,controller',
  'controller.listener.names': 'CONTROLLER',
  'listener.security.protocol.map': 'CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL',
  'num.partitions': 4,
  'offsets.topic.num.partitions': 1,
  'offsets.topic.replication.factor': 1,
  'transaction.state.log.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'log.cleaner.dedupe.buffer.size': 4 << 20,
  // Tests should not wait for groups to settle, nor for a killed node's registration to lapse.
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'broker.heartbeat.interval.ms': 500,
  'broker.session.timeout.ms': 4000,
};

const SCRAM_ACCOUNTS = ['SCRAM-SHA-256', 'SCRAM-SHA-512'].flatMap((mechanism) => [
  '--add-scram',
  `${mechanism}=[name=${KAFKA_USER.username},password=${KAFKA_USER.password}]`,
]);

async function securityProperties({ ca, server }: Awaited<ReturnType<typeof makeCertificates>>): Promise<Properties> {
  const modules = 'org.apache.kafka.common.security';
  const account = `user_${KAFKA_USER.username}="${KAFKA_USER.password}"`;
  return {
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.key': await readFile(server.key, 'utf8'),
    'ssl.keystore.certificate.chain': await readFile(server.cert, 'utf8'),
    'ssl.truststore.type': 'PEM',
    'ssl.truststore.location': ca,
    'listener.name.ssl.ssl.client.auth': 'required',
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    'listener.name.sasl_ssl.plain.sasl.jaas.config': `${modules}.plain.PlainLoginModule required ${account};`,
    'listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config': `${modules}.scram.ScramLoginModule required;`,
    'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': `${modules}.scram.ScramLoginModule required;`,
  };
}
