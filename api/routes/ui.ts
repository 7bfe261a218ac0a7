import { FILE_TYPES, type FileName, sendFile } from '../explorer/files.ts';
import { recentRejects } from '../explorer/rejects.ts';
import { type Route, route } from '../route.ts';

/** A route for each file, because `/ui/{file}` would hide `/ui/_search` from a dataset of that name. */
const FILE_ROUTES = (Object.keys(FILE_TYPES) as FileName[]).map((name) =>
  route(['GET'], name === 'index.html' ? '/ui/' : `/ui/${name}`, 'none', {
    summary: name === 'index.html' ? 'The explorer' : 'A file of the explorer',
    handle: (call) => sendFile(call, name),
  }),
);

export const UI_ROUTES: Route[] = [
  ...FILE_ROUTES,
  route(['GET'], '/_weir/rejects', 'read', {
    summary: 'The newest dead letters of each dataset, with their reasons and positions',
    parameters: ['dataset', 'size'],
    handle: recentRejects,
  }),
];
