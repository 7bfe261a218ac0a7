import type { ZodType } from 'zod';
import type { Role } from '../config/index.ts';
import type { Call, Endpoint } from './call.ts';

export type Method = 'GET' | 'HEAD' | 'POST' | 'PUT' | 'DELETE';

/** The one description of a route, from which both the server and the OpenAPI document are made. */
export interface Route extends Endpoint {
  methods: readonly Method[];
  summary: string;
  /** A process needs one of these to answer; `api` by default. */
  roles?: readonly Role[];
  /** For a route that only reads: when a worker thread answers it in the main thread's place. */
  offload?: 'if-large' | 'always';
  /** For the OpenAPI document. The handler reads the body. */
  schemas?: { body?: ZodType; reply?: ZodType };
  /** Returns the reply's body: a string is sent as text, anything else as JSON. */
  handle(call: Call): unknown;
}

type RouteDetails = Omit<Route, 'methods' | 'path' | 'right'>;

export function route(methods: Method[], path: string, right: Route['right'], details: RouteDetails): Route {
  return { methods, path, right, ...details };
}

/** The route's path with and without each optional segment. */
export function pathsOf({ path }: Pick<Route, 'path'>): string[] {
  const optional = /\/\{(\w+)\?\}/;
  if (!optional.test(path)) return [path];
  return [path.replace(optional, ''), path.replace(optional, '/{$1}')].flatMap((each) => pathsOf({ path: each }));
}
