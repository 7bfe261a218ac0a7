import { describeRoutes } from '../openapi.ts';
import type { Route } from '../route.ts';
import { DOCUMENT_ROUTES } from './documents.ts';
import { GRAFANA_ROUTES } from './grafana.ts';
import { INDEX_ROUTES } from './indices.ts';
import { INGEST_ROUTES } from './ingest.ts';
import { METADATA_ROUTES } from './metadata.ts';
import { OPERATION_ROUTES } from './operations.ts';
import { PIPELINE_ROUTES } from './pipelines.ts';
import { SCRIPT_ROUTES } from './scripts.ts';
import { SEARCH_ROUTES } from './search.ts';
import { TASK_ROUTES } from './tasks.ts';
import { UI_ROUTES } from './ui.ts';

export const ROUTES: readonly Route[] = [
  ...METADATA_ROUTES,
  ...INDEX_ROUTES,
  ...SEARCH_ROUTES,
  ...DOCUMENT_ROUTES,
  ...TASK_ROUTES,
  ...INGEST_ROUTES,
  ...PIPELINE_ROUTES,
  ...SCRIPT_ROUTES,
  ...GRAFANA_ROUTES,
  ...OPERATION_ROUTES,
  ...UI_ROUTES,
  {
    methods: ['GET'],
    path: '/_weir/openapi.json',
    right: 'read',
    summary: 'This document',
    parameters: [],
    handle: ({ runtime }) => describeRoutes(ROUTES, runtime.settings.http.basePath),
  },
];
