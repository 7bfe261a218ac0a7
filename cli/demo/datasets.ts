import {
  completeViews,
  type DatasetSettings,
  DEFAULT_TIER_RETENTION,
  DEFAULT_VIEWS,
  defaultDataset,
  defaultTierRetention,
  type Policy,
} from '../../config/index.ts';
import { networkModel } from './network.ts';

export function demoDatasets(): Record<'flows' | 'web', DatasetSettings> {
  const [flows, web] = [defaultDataset(), defaultDataset('json')];
  const views = {
    ...DEFAULT_VIEWS,
    networks: { by: [...DEFAULT_VIEWS.networks.by, 'net_name_src', 'net_name_dst'] },
  };
  return {
    flows: withPolicy(flows, {
      input: { ...flows.policy.input, enrich: networkModel() },
      // The history has only just arrived, and is to expire at once as if it had been there all along.
      retention: { ...flows.policy.retention, grace: 0 },
      views: completeViews(views, DEFAULT_TIER_RETENTION),
    }),
    web: withPolicy(web, {
      metrics: ['bytes'],
      views: completeViews({ sites: { by: ['host', 'status'] } }, defaultTierRetention('json')),
    }),
  };
}

/** What is kept forever lies in a few large files, which are written much faster than one for each hour. */
export function keptForever(policy: Policy): Policy {
  const views = policy.views.map((view) => ({
    ...view,
    tiers: view.tiers.map(({ tier }) => ({ tier, retention: null })),
  }));
  return { ...policy, views, retention: { ...policy.retention, raw: null } };
}

function withPolicy(settings: DatasetSettings, changes: Partial<Policy>): DatasetSettings {
  return { ...settings, policy: { ...settings.policy, ...changes } };
}
