import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { pathsOf } from '../../../api/route.ts';
import { ROUTES } from '../../../api/routes/all.ts';
import { describeWith } from '../../services/availability.ts';
import { fetchJars, MAVEN_NEEDS } from '../../services/maven.ts';
import { openWorkspace, recentFlows } from '../../support/weir.ts';

const PROGRAM = join(import.meta.dirname, 'EveryRoute.java');
const QUICK_START = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];
/** Weir's own routes, and other spellings of those that the client calls. */
const NOT_IN_THE_CLIENT = /^\/(_weir|_grafana|ui|healthz|readyz|metrics)|\/_ingest$|}\/_aliases\/|\?}\/_aliases$/;

const jarsOf = (version) =>
  fetchJars('java-client', [
    `co.elastic.clients:elasticsearch-java:${version}`,
    `org.elasticsearch.client:elasticsearch-rest-client:${version}`,
    'com.fasterxml.jackson.core:jackson-databind:2.18.3',
  ]);

describeWith(MAVEN_NEEDS, 'the official Java client', () => {
  test.each(['8.19.0', '9.1.0'])(
    '%s parses the reply of every route',
    async (version) => {
      const classes = join(await jarsOf(version), '*');
      const server = await (await openWorkspace()).serve();
      await server.ask('/flows/_ingest', { body: recentFlows(10).text });
      const { stdout } = await promisify(execFile)('java', [...QUICK_START, '-cp', classes, PROGRAM, server.url]);
      expect(stdout).toBe('done\n');

      const { text } = await server.ask('/metrics');
      const wasCalled = (path) => text.includes(`route="${path.replace(/\{(\w+)\}/g, ':$1')}"`);
      const missed = ROUTES.filter((route) => !NOT_IN_THE_CLIENT.test(route.path) && !pathsOf(route).some(wasCalled));
      expect(missed.map(({ path }) => path)).toEqual([]);
    },
    300_000,
  );
});
