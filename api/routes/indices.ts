import { ALIAS_ROUTES } from '../indices/aliases.ts';
import { CLUSTER_SETTINGS_ROUTES } from '../indices/cluster-settings.ts';
import { LIFECYCLE_ROUTES } from '../indices/lifecycle.ts';
import { MAPPING_ROUTES } from '../indices/mappings.ts';
import { SETTINGS_ROUTES } from '../indices/settings.ts';
import { SHIPPER_ROUTES } from '../indices/shippers.ts';
import { TEMPLATE_ROUTES } from '../indices/templates.ts';
import { UPKEEP_ROUTES } from '../indices/upkeep.ts';
import type { Route } from '../route.ts';

export const INDEX_ROUTES: Route[] = [
  ...LIFECYCLE_ROUTES,
  ...MAPPING_ROUTES,
  ...SETTINGS_ROUTES,
  ...ALIAS_ROUTES,
  ...TEMPLATE_ROUTES,
  ...UPKEEP_ROUTES,
  ...CLUSTER_SETTINGS_ROUTES,
  ...SHIPPER_ROUTES,
];
