import { findDifferences } from '../config/differences.ts';
import type { Settings } from '../config/settings.ts';

export interface Reload {
  settings: Settings;
  /** The keys whose new values are not in `settings`. */
  needRestart: string[];
}

/**
 * The settings of a running server once it has taken what it can from a config that was read again. What is not named
 * here keeps its value and is reported, so a new setting can never be ignored in silence.
 */
export function planReload(running: Settings, fresh: Settings): Reload {
  const { auth, indices, reindex, listsDatasets, datasets, datasetPatterns } = fresh;
  const keepsHttps = running.http.tls && fresh.http.tls;
  const settings = {
    ...running,
    ...{ auth, indices, reindex, listsDatasets, datasets, datasetPatterns },
    http: keepsHttps ? { ...running.http, tls: fresh.http.tls } : running.http,
    search: { ...fresh.search, cacheSize: running.search.cacheSize },
  };
  return { settings, needRestart: findDifferences(settings, fresh, ['http.tls']).map(({ key }) => key) };
}
