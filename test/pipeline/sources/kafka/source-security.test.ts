import { setTimeout } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { describeWith } from '../../../services/availability.ts';
import { CERTIFICATE_NEEDS } from '../../../services/certificates.ts';
import { KAFKA_NEEDS, KAFKA_USER, startKafka } from '../../../services/kafka.ts';
import { eventually, expectStored, produce, startSource } from './harness.ts';

const { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } = kafkajs;

describeWith([...KAFKA_NEEDS, ...CERTIFICATE_NEEDS], 'Kafka with TLS, SASL and permissions', () => {
  let kafka;

  const denial = (resourceType, resourceName) => ({
    resourceType,
    resourceName,
    resourcePatternType: ResourcePatternTypes.LITERAL,
    principal: `User:${KAFKA_USER.username}`,
    host: '*',
    operation: AclOperationTypes.ALL,
    permissionType: AclPermissionTypes.DENY,
  });

  beforeAll(async () => {
    const properties = {
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'allow.everyone.if.no.acl.found': true,
      'super.users': 'User:ANONYMOUS',
    };
    kafka = await startKafka({ secure: true, properties });
    const acl = [denial(AclResourceTypes.TOPIC, 'secret'), denial(AclResourceTypes.GROUP, 'closed')];
    await kafka.admin((admin) => admin.createAcls({ acl }));
    for (const topic of ['open', 'secret']) await kafka.createTopic(topic);
    await produce(kafka, 'open', ['a', 'b']);
  });
  afterAll(() => kafka?.stop());

  function overTls(changes = {}) {
    const { tlsAddress, ca, cert, key } = kafka.secure;
    return { brokers: [tlsAddress], tls: { ca, cert, key, verify: true, ...changes } };
  }

  function overSasl(changes = {}) {
    const { tls } = overTls({ cert: null, key: null });
    return { brokers: [kafka.secure.saslAddress], tls, sasl: { mechanism: 'plain', ...KAFKA_USER, ...changes } };
  }

  test.each([
    ['a client certificate', () => overTls()],
    ['an unverified broker', () => overTls({ ca: null, verify: false })],
    ['PLAIN', () => overSasl()],
    ['SCRAM-SHA-256', () => overSasl({ mechanism: 'scram-sha-256' })],
    ['SCRAM-SHA-512', () => overSasl({ mechanism: 'scram-sha-512' })],
  ])('reads with %s', async (group, settings) => {
    await expectStored(startSource(kafka, { topics: ['open'], group, ...settings() }).store, ['a', 'b']);
  });

  test.each([
    ['a wrong PLAIN password', () => overSasl({ password: 'mistyped' }), /cannot log in to .*authentication failed/],
    ['a wrong SCRAM password', () => overSasl({ mechanism: 'scram-sha-512', password: 'mistyped' }), /cannot log in/],
    ['an unknown authority', () => overTls({ ca: null }), /TLS with .* failed: .*certificate/],
    ['no client certificate', () => overTls({ cert: null, key: null }), /TLS with .* failed/],
    ['a missing PEM file', () => overTls({ ca: 'no-such.pem' }), /cannot read a TLS file: .*no-such\.pem/],
    ['a forbidden group', () => ({ ...overSasl(), group: 'closed' }), /GROUP_AUTHORIZATION_FAILED/],
  ])('reports %s', async (_name, settings, reason) => {
    const { source, log } = startSource(kafka, { topics: ['open'], ...settings() });
    await eventually(() => expect(source.status().kafka.error).not.toBeNull());
    expect(source.status().kafka).toEqual({ connected: false, error: expect.stringMatching(reason), partitions: [] });
    expect(log).toMatchObject([{ level: 50, msg: expect.stringMatching(reason) }]);
    expect(JSON.stringify(log)).not.toContain('mistyped');
  });

  test('is in no hurry to try a password again', async () => {
    const settings = overSasl({ password: 'mistyped' });
    const { source } = startSource(kafka, { topics: ['open'], ...settings });
    await eventually(() => expect(source.status().kafka.error).toMatch(/cannot log in/));
    settings.sasl.password = KAFKA_USER.password;
    await setTimeout(1500);
    expect(source.status().kafka.connected).toBe(false);
  });

  test('a forbidden topic does not hold up the others', async () => {
    const { source, store } = startSource(kafka, { topics: ['secret', 'open'], ...overSasl() });
    await expectStored(store, ['a', 'b']);
    expect(source.status().kafka).toMatchObject({
      connected: true,
      error: expect.stringMatching(/^topic secret: .*TOPIC_AUTHORIZATION_FAILED/),
    });
  });
});
