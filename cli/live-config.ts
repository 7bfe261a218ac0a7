import type { Logger } from 'pino';
import type { Metrics } from '../runtime/metrics.ts';
import { findDifferences } from '../config/differences.ts';
import type { Policy, Settings } from '../config/settings.ts';
import { lookupFiles } from '../pipeline/enrich/lookup-files.ts';
import { messageOf } from '../values/errors.ts';
import { SECOND } from '../values/time.ts';
import type { DatasetWatch } from './dataset-watch.ts';
import type { Role } from './flags.ts';
import { readCertificate, requireAuthOffLoopback } from './listening.ts';
import type { Site } from './site.ts';
import type { Sources } from './sources.ts';

export interface LiveConfigOptions {
  site: Site;
  roles: readonly Role[];
  sources: Sources;
  datasetWatch: DatasetWatch;
  metrics: Metrics;
  logger: Logger;
  /** Is called once the site has new settings, for the parts that do not read them from there. */
  onReload(certificate: ReturnType<typeof readCertificate>): void;
}

/** Puts a server's config in force: at the start, and each time that it is read again. */
export class LiveConfig {
  readonly #options: LiveConfigOptions;

  constructor(options: LiveConfigOptions) {
    this.#options = options;
  }

  async start(): Promise<void> {
    const { site, datasetWatch } = this.#options;
    await site.checkUsable();
    // First, so that a config which lacks a file does not change the policy for other nodes.
    for (const name of Object.keys(site.settings.datasets)) {
      const policy = site.listedPolicy(name) ?? (await (await site.catalog.find(name))?.snapshot())?.policy;
      if (policy && !(await site.isAlias(name))) await this.#readLookupFiles(policy);
    }
    await datasetWatch.skipHistory();
    await datasetWatch.reportAfter(() => this.#prepareDatasets());
    this.#noteSuccess();
  }

  /** Takes what a running server can from the settings that `read` gives. A failure is logged, not thrown. */
  async reload(read: () => Promise<Settings>): Promise<void> {
    const { site, sources, datasetWatch, metrics, onReload } = this.#options;
    const logger = this.#options.logger.child({ file: site.settings.file });
    logger.info('reading the config again');
    let failure = 'the config was not reloaded, and the old one stays in force';
    try {
      const { settings, needRestart, certificate } = await this.#check(await read());
      for (const key of needRestart) logger.warn(`${key} has changed, and keeps its old value until a restart`);
      metrics.restartRequired.set(needRestart.length > 0 ? 1 : 0);
      if (site.settings.auth.tokens.length > 0 && settings.auth.tokens.length === 0) {
        logger.warn('the config has no tokens any more, so requests need none');
      }

      failure = "the config was reloaded, but not every dataset's policy is in force; send SIGHUP again";
      await datasetWatch.reportAfter(() => {
        // What needs no store comes first, so that a token is revoked even while the store is away.
        site.settings = settings;
        onReload(certificate);
        return sources.update(() => this.#prepareDatasets());
      });
      this.#noteSuccess();
      logger.info('the config was reloaded');
    } catch (error) {
      metrics.reloadSuccessful.set(0);
      logger.error({ error: messageOf(error) }, failure);
    }
  }

  /** Throws unless the settings suit this process, which keeps its address, and also the next start. */
  async #check(fresh: Settings) {
    const { settings, needRestart } = planReload(this.#options.site.settings, fresh);
    requireAuthOffLoopback(settings);
    requireAuthOffLoopback(fresh);
    for (const { policy } of Object.values({ ...settings.datasets, ...settings.datasetPatterns })) {
      await this.#readLookupFiles(policy);
    }
    return { settings, needRestart, certificate: readCertificate(fresh.http) };
  }

  /** Puts the config's policies in force, and creates the datasets that it names. */
  async #prepareDatasets(): Promise<void> {
    const { site, logger } = this.#options;
    await site.prepareExisting();
    for (const name of Object.keys(site.settings.datasets)) {
      if (!(await site.isAlias(name))) await site.prepare(name);
      else logger.warn({ dataset: name }, 'this name is an alias now, so its settings and sources are not used');
    }
  }

  /** Throws if a file that this process needs has never been usable. */
  async #readLookupFiles({ input }: Policy): Promise<void> {
    const { roles, logger } = this.#options;
    if (!roles.includes('ingest')) return;
    for (const warning of (await lookupFiles.current(input)).warnings) logger.warn(warning);
  }

  #noteSuccess(): void {
    const { reloadSuccessful, reloadedAt } = this.#options.metrics;
    reloadSuccessful.set(1);
    reloadedAt.set(Date.now() / SECOND);
  }
}

/**
 * The settings of a running server once it has taken what it can from a config that was read again. What is not named
 * here keeps its value and is listed in `needRestart`, so a new setting can never be ignored in silence.
 */
function planReload(running: Settings, fresh: Settings): { settings: Settings; needRestart: string[] } {
  const { auth, indices, reindex } = fresh;
  // Policies that were written for another store must not expire this one's data.
  const { listsDatasets, datasets, datasetPatterns } = fresh.data === running.data ? fresh : running;
  const keepsHttps = running.http.tls && fresh.http.tls;
  const settings = {
    ...running,
    ...{ auth, indices, reindex, listsDatasets, datasets, datasetPatterns },
    http: keepsHttps ? { ...running.http, tls: fresh.http.tls } : running.http,
    search: { ...fresh.search, cacheSize: running.search.cacheSize },
  };
  const differences = findDifferences(asInFile(settings), asInFile(fresh), ['http.tls', 'datasets']);
  return { settings, needRestart: differences.map(({ key }) => key) };
}

function asInFile({ listsDatasets: _notAKey, datasets, datasetPatterns, ...others }: Settings): object {
  return { ...others, datasets: { ...datasets, ...datasetPatterns } };
}
