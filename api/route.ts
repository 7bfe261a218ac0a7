import type { ZodType } from 'zod';
import type { Right } from './access/rights.ts';
import type { Call } from './call.ts';

export type Method = 'GET' | 'HEAD' | 'POST' | 'PUT' | 'DELETE';

/** The one description of a route, from which both the server and the OpenAPI document are made. */
export interface Route {
  methods: readonly Method[];
  /** `{name}` is a segment that the handler reads, and `{name?}` one that may be left out. */
  path: string;
  right: Right;
  summary: string;
  /** Any other URL parameter is refused. Without this list, the handler must do that. */
  parameters?: readonly string[];
  /** A process needs one of these to answer; `api` by default. */
  roles?: readonly string[];
  /** For a route that only reads: when a worker thread answers it in the main thread's place. */
  offload?: 'if-large' | 'always';
  /** For the OpenAPI document. The handler reads the body. */
  schemas?: { body?: ZodType; reply?: ZodType };
  /** Returns the reply's body: a string is sent as text, anything else as JSON. */
  handle(call: Call): unknown;
}

export const EVERY_ROLE = ['api', 'ingest', 'worker'];

/** The route's path with and without each optional segment. */
export function pathsOf({ path }: Pick<Route, 'path'>): string[] {
  const optional = /\/\{(\w+)\?\}/;
  if (!optional.test(path)) return [path];
  return [path.replace(optional, ''), path.replace(optional, '/{$1}')].flatMap((each) => pathsOf({ path: each }));
}
