import { mkdir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { openStore } from '../../storage/stores/open-store.ts';
import { groupOffsets, produce } from '../pipeline/sources/kafka/harness.ts';
import { describeWith } from '../services/availability.ts';
import { KAFKA_NEEDS, startKafka } from '../services/kafka.ts';
import { BUCKET, S3_NEEDS, startS3 } from '../services/s3.ts';
import { eventually, expectInEveryTier, openWorkspace, recentFlows, SAMPLE_TOTALS, sample } from '../support/weir.ts';

/** These tests start their own server, whose jars are fetched on first use. */
const WITH_SERVER = { timeout: 420_000 };

const totalBytes = (result) => JSON.parse(result.stdout).reduce((sum, { bytes }) => sum + bytes, 0);

test('a folder that holds only another folder is no place for a backup or a restore', async () => {
  const weir = await openWorkspace();
  await mkdir(join(weir.folder, 'home/photos'), { recursive: true });
  await weir.json('import', sample('default.json'));
  expect(await weir.run('backup', 'home')).toMatchObject({ code: 1, stderr: expect.stringContaining('"photos"') });
  expect(await weir.json('backup', 'vault')).toMatchObject({ generation: 1, datasets: 1 });
  expect((await weir.run('restore', 'vault', '--verify-only')).stdout).toContain('is whole');
  expect((await weir.run('restore', 'vault', '--data', 'home')).stderr).toContain('is not empty');
  expect(await readdir(join(weir.folder, 'home'))).toEqual(['photos']);
});

describeWith(S3_NEEDS, 'on S3', () => {
  test('a backup, a restore and an archive', WITH_SERVER, async () => {
    const s3 = await startS3();
    onTestFinished(() => s3.stop());
    const weir = await openWorkspace();
    const run = (...args) => weir.start(args, s3.env).ended;
    const [vault, store, archive] = ['vault', 'store', 'archive'].map((prefix) => `s3://${BUCKET}/${prefix}`);
    await weir.json('import', sample('default.json'));
    expect((await run('backup', vault)).stdout).toContain('copied 1 of 1 file');
    expect((await run('backup', vault, '--keep', '1')).stdout).toMatch(/copied 0 of 1 file.*deleted 1 older/);
    expect((await run('backup', `s3://${BUCKET}`)).stderr).toContain('holds "vault" and is not a backup');
    expect(await run('restore', vault, '--data', store)).toMatchObject({ code: 0 });
    expect((await run('restore', vault, '--data', store)).stderr).toContain('is not empty');
    await openStore(store, s3.env).delete('catalog/checkpoints/0000000000000001.json');
    await openStore(store, s3.env).delete('catalog/boundary/0000000000000001.json');
    expect((await run('verify', '--repair', '--data', store)).stdout).toContain('is listed again, as "flows"');
    expect(totalBytes(await run('top', 'ip_proto', '--json', '--data', store))).toBe(SAMPLE_TOTALS.bytes);

    const config = await weir.configure({ retention: { grace: '0s', archive } });
    expect((await run('maintain', ...config, '--data', store)).stdout).toContain('archived 1 segment');
    const [folder] = await openStore(archive, s3.env).listTop();
    const [name, ...others] = await openStore(archive, s3.env).list(folder);
    expect(others).toEqual([]);
    const path = await weir.write(name, await openStore(archive, s3.env).get(`${folder}/${name}`));
    expect(await weir.json('import', path, '--data', 'back')).toMatchObject({ stored: SAMPLE_TOTALS.records });
  });
});

describeWith(KAFKA_NEEDS, 'with Kafka', () => {
  test('a restored store reads on from its own offsets, although the group is ahead', WITH_SERVER, async () => {
    const kafka = await startKafka();
    onTestFinished(() => kafka.stop());
    await kafka.createTopic('flows', 2);
    const weir = await openWorkspace();
    const source = ['--kafka', kafka.address, '--topic', 'flows'];
    const { lines, totals } = recentFlows(500);

    // The second partition has no position in the backup at all.
    await produce(kafka, 'flows', lines.slice(0, 100), 1);
    const first = await weir.serve(...source);
    await eventually(async () => expect((await first.totals()).records).toBe(100));
    await weir.json('backup', 'vault');
    await produce(kafka, 'flows', lines.slice(100), 2);
    await eventually(async () => expect(await groupOffsets(kafka, 'weir', 'flows')).toEqual([300, 200]));
    await first.stop();

    await weir.json('restore', 'vault', '--data', 'restored');
    const top = await weir.json('top', 'ip_proto', '--data', 'restored');
    expect(top[0].records).toBe(100);
    await expectInEveryTier(await weir.serve(...source, '--data', 'restored'), totals);
  });
});
