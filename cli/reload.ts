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
