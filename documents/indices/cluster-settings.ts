import type { Catalog } from '../../storage/datasets/catalog.ts';

export const AUTO_CREATE_SETTING = 'action.auto_create_index';
export const REQUIRES_NAME_SETTING = 'action.destructive_requires_name';

/** The first overrules the second. Both outlive a restart, since there is no cluster to restart as a whole. */
export const SETTING_SCOPES = ['transient', 'persistent'] as const;

export const settingKey = (lifetime: string, name: string) => `${lifetime} ${name}`;

export async function clusterSetting(catalog: Catalog, name: string): Promise<string | undefined> {
  const settings = await catalog.definitions('setting');
  return SETTING_SCOPES.flatMap((lifetime) => settings.get(settingKey(lifetime, name))?.toString() ?? [])[0];
}
