import { gzip } from 'node:zlib';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { type Json, printJson } from '../../storage/values/json.ts';
import { filterPaths } from './filter-path.ts';
import { Printable } from './printable.ts';
import { urlParameters } from './request.ts';

const VENDOR_TYPE = /application\/vnd\.elasticsearch\+(?:json|x-ndjson)\s*;\s*compatible-with=(\d+)/;
const GZIP = /(?:^|,)\s*gzip\s*(?:$|,|;\s*q=(?!0(?:\.0*)?\s*(?:$|,)))/i;
/** A shorter reply fits one packet anyway. */
const MIN_COMPRESSED_LENGTH = 1024;
const GZIP_LEVEL = 3;

/** Prints replies as the request asks: `filter_path`, `pretty`, a vendor content type, gzip. */
export function formatReplies(app: FastifyInstance): void {
  app.addHook('onRequest', (_request, reply, done) => {
    reply.header('x-elastic-product', 'Elasticsearch');
    done();
  });

  app.addHook('preSerialization', (request, reply, payload: Json | Printable, done) => {
    done(null, choosePrinter(request, reply, payload));
  });

  app.addHook('onSend', (request, reply, payload, done) => {
    if (!(typeof payload === 'string' || Buffer.isBuffer(payload)) || payload.length < MIN_COMPRESSED_LENGTH)
      return done(null, payload);
    reply.header('vary', 'accept-encoding');
    if (!GZIP.test(request.headers['accept-encoding'] ?? '')) return done(null, payload);
    reply.header('content-encoding', 'gzip');
    gzip(payload, { level: GZIP_LEVEL }, (error, compressed) => (error ? done(error) : done(null, compressed)));
  });
}

/** Returns what is to be printed. */
function choosePrinter(request: FastifyRequest, reply: FastifyReply, payload: Json | Printable): Json | Printable {
  const { pretty = 'false', filter_path: paths } = urlParameters(request);
  const version = VENDOR_TYPE.exec(request.headers.accept ?? '')?.[1];
  reply.type(
    version ? `application/vnd.elasticsearch+json;compatible-with=${version}` : 'application/json; charset=utf-8',
  );
  if (payload instanceof Printable && pretty === 'false' && !paths) {
    // Fastify's types ask for a string, but it sends a buffer as well.
    reply.serializer(payload.print as () => string);
    return payload;
  }
  reply.serializer((body) => (pretty === 'false' ? printJson(body) : `${printJson(body, 2)}\n`));
  const body = payload instanceof Printable ? payload.build() : payload;
  return paths && reply.statusCode < 400 ? filterPaths(body, paths) : body;
}
