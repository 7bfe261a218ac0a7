import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fetchJars, MAVEN_NEEDS } from './maven.ts';
import { freePorts, LOOPBACK, scratchFolder, startService } from './server.ts';

export const S3_NEEDS = MAVEN_NEEDS;
export const BUCKET = 'weir';

const ARTIFACTS = ['org.gaul:s3proxy:4.1.0', 'com.fasterxml.jackson.core:jackson-annotations:2.22'];
const [KEY, SECRET] = ['weir', 'only-for-tests'];

/** S3Proxy on a folder, with one empty bucket. `env` is what a client needs to reach it. */
export async function startS3() {
  const jars = await fetchJars('s3', ARTIFACTS);
  const folder = await scratchFolder('s3');
  const [port] = await freePorts(1);
  const endpoint = `http://${LOOPBACK}:${port}`;
  await mkdir(join(folder, 'buckets', BUCKET), { recursive: true });
  const settings = {
    's3proxy.endpoint': endpoint,
    's3proxy.authorization': 'aws-v2-or-v4',
    's3proxy.identity': KEY,
    's3proxy.credential': SECRET,
    'jclouds.provider': 'filesystem-nio2',
    'jclouds.identity': KEY,
    'jclouds.credential': SECRET,
    'jclouds.filesystem.basedir': join(folder, 'buckets'),
  };
  await writeFile(
    join(folder, 'settings'),
    Object.entries(settings)
      .map(([key, value]) => `${key}=${value}\n`)
      .join(''),
  );
  const service = await startService({
    command: [
      'java',
      '-Xmx256m',
      '-XX:TieredStopAtLevel=1',
      '-cp',
      join(jars, '*'),
      'org.gaul.s3proxy.Main',
      '--properties',
      'settings',
    ],
    folder,
    ready: /Server\S*.* Started/,
  });
  return { ...service, env: { AWS_ENDPOINT_URL: endpoint, AWS_ACCESS_KEY_ID: KEY, AWS_SECRET_ACCESS_KEY: SECRET } };
}
