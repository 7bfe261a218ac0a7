import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import {
  completeViews,
  DEFAULT_TIER_RETENTION,
  DEFAULT_VIEWS,
  defaultDataset,
  defaultKafka,
  defaultSettings,
} from '../defaults.ts';
import type { DatasetSettings, KafkaSettings, Policy, Settings } from '../settings.ts';
import type { DatasetKeys, FileKeys, KafkaKeys } from './schema.ts';

/** Lays the valid keys of a file over the defaults. */
export function assembleSettings(keys: FileKeys, file: string): Settings {
  const folder = dirname(file);
  const defaults = defaultSettings(folder);
  const { data = defaults.data, datasets } = keys;
  return {
    file,
    listsDatasets: datasets !== undefined,
    data: data.startsWith('s3://') ? data : resolvePath(folder, data),
    http: { ...defaults.http, ...keys.http },
    redis: keys.redis ?? defaults.redis,
    datasets: datasets
      ? Object.fromEntries(Object.entries(datasets).map(([name, dataset]) => [name, assembleDataset(dataset, folder)]))
      : defaults.datasets,
  };
}

function assembleDataset(keys: DatasetKeys, folder: string): DatasetSettings {
  const { policy, batch, watch, avro } = defaultDataset();
  return {
    policy: assemblePolicy(keys, policy),
    batch: {
      maxRecords: keys.batch?.max_records ?? batch.maxRecords,
      maxBytes: keys.batch?.max_bytes ?? batch.maxBytes,
      maxWait: keys.batch?.max_wait ?? batch.maxWait,
      concurrency: keys.batch?.concurrency ?? batch.concurrency,
    },
    kafka: keys.kafka ? assembleKafka(keys.kafka, folder) : null,
    watch,
    avro,
  };
}

function assemblePolicy({ format, timezone, retention = {}, rollups }: DatasetKeys, defaults: Policy): Policy {
  // Not `??`, which would replace the null that means forever.
  const { raw = defaults.retention.raw, grace = defaults.retention.grace, max_disk, ...tierAges } = retention;
  return {
    input: { format: format ?? defaults.input.format, timezone: timezone ?? defaults.input.timezone },
    retention: { raw, grace, maxDisk: max_disk ?? defaults.retention.maxDisk },
    rejects: defaults.rejects,
    metrics: rollups?.metrics ?? defaults.metrics,
    views: completeViews(rollups?.views ?? DEFAULT_VIEWS, { ...DEFAULT_TIER_RETENTION, ...tierAges }),
  };
}

function assembleKafka(
  { brokers, topics, group, session_timeout, tls, sasl }: KafkaKeys,
  folder: string,
): KafkaSettings {
  const defaults = defaultKafka(brokers, topics);
  const pem = (path: string | undefined) => (path === undefined ? null : resolvePath(folder, path));
  return {
    brokers,
    topics,
    group: group ?? defaults.group,
    sessionTimeout: session_timeout ?? defaults.sessionTimeout,
    tls: tls ? { ca: pem(tls.ca), cert: pem(tls.cert), key: pem(tls.key), verify: tls.verify ?? true } : null,
    sasl: sasl ?? null,
  };
}

function resolvePath(folder: string, path: string): string {
  return resolve(folder, path.replace(/^~(?=$|[/\\])/, homedir));
}
