import { ALIAS_ROUTES } from '../indices/aliases.ts';
import { CLUSTER_SETTINGS_ROUTES } from '../indices/cluster-settings.ts';
import { INDEX_AND_STREAM_ROUTES } from '../indices/indices-and-streams.ts';
import { MAINTENANCE_ROUTES } from '../indices/maintenance.ts';
import { MAPPING_ROUTES } from '../indices/mappings.ts';
import { SETTINGS_ROUTES } from '../indices/settings.ts';
import { SHIPPER_ROUTES } from '../indices/shippers.ts';
import { TEMPLATE_ROUTES } from '../indices/templates.ts';
import type { Route } from '../route.ts';

export const INDEX_ROUTES: Route[] = [
  ...INDEX_AND_STREAM_ROUTES,
  ...MAPPING_ROUTES,
  ...SETTINGS_ROUTES,
  ...ALIAS_ROUTES,
  ...TEMPLATE_ROUTES,
  ...MAINTENANCE_ROUTES,
  ...CLUSTER_SETTINGS_ROUTES,
  ...SHIPPER_ROUTES,
];
