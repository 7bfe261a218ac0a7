import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

export const MAVEN_NEEDS = ['java', 'mvn'];

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'weir-tests');

/**
 * The folder that holds these `group:artifact:version` jars and all they depend on, fetched on first use.
 * It appears by one rename, so test files that race for it never see half of it.
 */
export async function fetchJars(name: string, artifacts: readonly string[]): Promise<string> {
  const folder = join(CACHE, `${name}-${createHash('sha256').update(artifacts.join()).digest('hex').slice(0, 8)}`);
  if (existsSync(folder)) return folder;

  await mkdir(CACHE, { recursive: true });
  const staging = await mkdtemp(`${folder}.part-`);
  try {
    await writeFile(join(staging, 'pom.xml'), projectOf(artifacts));
    await copyDependencies(staging);
    await rename(join(staging, 'jars'), folder);
  } catch (error) {
    const anotherFetchWon = existsSync(folder);
    if (!anotherFetchWon) throw error;
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
  return folder;
}

async function copyDependencies(project: string): Promise<void> {
  const goal = ['--batch-mode', '--quiet', 'dependency:copy-dependencies'];
  const options = ['-DincludeScope=runtime', '-DoutputDirectory=jars'];
  const attempt = () => promisify(execFile)('mvn', [...goal, ...options], { cwd: project });
  // Two Maven processes can trip over each other in their shared repository; the second try finds it filled.
  await attempt()
    .catch(attempt)
    .catch((error) => {
      throw new Error(`Maven could not fetch the jars:\n${error.stdout}${error.stderr}`);
    });
}

function projectOf(artifacts: readonly string[]): string {
  const dependencies = artifacts.map((coordinates) => {
    const [group, artifact, version] = coordinates.split(':');
    return `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`;
  });
  return `<project>
    <modelVersion>4.0.0</modelVersion>
    <groupId>weir.tests</groupId>
    <artifactId>servers</artifactId>
    <version>0</version>
    <dependencies>${dependencies.join('\n')}</dependencies>
  </project>`;
}
