import { type ZodType, z } from 'zod';
import { WEIR_VERSION } from '../values/dist-files.ts';
import { COMMON_PARAMETERS } from './call.ts';
import { type Method, pathsOf, type Route } from './route.ts';

/** The routes as an OpenAPI 3.1 document. */
export function describeRoutes(routes: readonly Route[], basePath: string | undefined) {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    for (const path of pathsOf(route)) {
      paths[path] ??= {};
      for (const method of route.methods) paths[path][method.toLowerCase()] = describeOperation(route, path, method);
    }
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Weir', version: WEIR_VERSION },
    servers: [{ url: basePath || '/' }],
    paths,
  };
}

function describeOperation({ summary, right, parameters = [], schemas }: Route, path: string, method: Method) {
  const schema = { type: 'string' };
  return {
    summary,
    'x-right': right,
    parameters: [
      ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: 'path', required: true, schema })),
      ...[...parameters, ...COMMON_PARAMETERS].map((name) => ({ name, in: 'query', schema })),
    ],
    ...(schemas?.body && method !== 'GET' && { requestBody: contentOf(schemas.body) }),
    responses: {
      200: { description: 'Success', ...(schemas?.reply && contentOf(schemas.reply)) },
      default: { description: 'A failure, as {"error": {"type", "reason"}, "status"}' },
    },
  };
}

function contentOf(type: ZodType) {
  return { content: { 'application/json': { schema: z.toJSONSchema(type, { io: 'input', unrepresentable: 'any' }) } } };
}
