import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { printJson } from '../../values/json.ts';
import { fetchJars, MAVEN_NEEDS } from './maven.ts';
import { freePorts, LOOPBACK, type Service, scratchFolder, startService } from './server.ts';

export const OPENSEARCH_NEEDS = MAVEN_NEEDS;

const VERSION = '2.19.6';
const READY = 'the node takes requests';

/** The class of each module to load, by its artifact. */
const MODULES = {
  'transport-netty4-client': 'transport.Netty4Plugin',
  'lang-painless': 'painless.PainlessPlugin',
  'analysis-common': 'analysis.common.CommonAnalysisPlugin',
  'reindex-client': 'index.reindex.ReindexPlugin',
};

const ARTIFACTS = [
  `org.opensearch:opensearch:${VERSION}`,
  'org.apache.logging.log4j:log4j-core:2.25.4',
  ...Object.keys(MODULES).map((name) => `org.opensearch.plugin:${name}:${VERSION}`),
];

/** Maven has the jars but no distribution, so there is no main class that finds the modules. */
const LAUNCHER = `
  public class Launcher {
    public static void main(String[] pairs) throws Exception {
      var settings = org.opensearch.common.settings.Settings.builder();
      for (int at = 0; at < pairs.length; at += 2) settings.put(pairs[at], pairs[at + 1]);
      var environment = new org.opensearch.env.Environment(settings.build(), null);
      new org.opensearch.node.Node(environment, java.util.List.of(
        ${Object.values(MODULES).map((name) => `org.opensearch.${name}.class`)}
      ), true) {}.start();
      System.out.println("${READY}");
      Thread.sleep(Long.MAX_VALUE);
    }
  }`;

/** Tuned for a quick start rather than for a long run. */
const JAVA_OPTIONS = ['-Xmx768m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1'];

export interface OpenSearchService extends Service {
  url: string;
  /** An array is sent as JSON Lines. */
  send(method: string, path: string, body?: unknown): Promise<{ status: number; body: unknown }>;
}

/** One OpenSearch node, with Painless and reindexing. */
export async function startOpenSearch(javaOptions = JAVA_OPTIONS): Promise<OpenSearchService> {
  const jars = await fetchJars('opensearch', ARTIFACTS);
  const folder = await scratchFolder('opensearch');
  const [httpPort, transportPort] = await freePorts(2);
  const settings = {
    'node.name': 'peer',
    'path.home': folder,
    'network.host': LOOPBACK,
    'http.port': httpPort,
    'transport.port': transportPort,
    'discovery.type': 'single-node',
    'cluster.routing.allocation.disk.threshold_enabled': false,
    'reindex.remote.allowlist': `${LOOPBACK}:*`,
    // Generated requests bring more scripts than the default rate of compilations allows.
    'script.disable_max_compilations_rate': true,
  };
  const launcher = join(folder, 'Launcher.java');
  await writeFile(launcher, LAUNCHER);
  const service = await startService({
    command: ['java', ...javaOptions, '-cp', join(jars, '*'), launcher, ...Object.entries(settings).flat().map(String)],
    folder,
    ready: new RegExp(`^${READY}$`, 'm'),
  });

  const url = `http://${LOOPBACK}:${httpPort}`;
  return {
    ...service,
    url,
    async send(method, path, body) {
      const lines = Array.isArray(body);
      const response = await fetch(url + path, {
        method,
        headers: { 'content-type': lines ? 'application/x-ndjson' : 'application/json' },
        body: lines ? body.map((line) => `${printJson(line)}\n`).join('') : printJson(body),
      });
      return { status: response.status, body: JSON.parse((await response.text()) || 'null') };
    },
  };
}
